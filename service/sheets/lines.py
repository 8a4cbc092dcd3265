"""Cuts a file's text into rows of cells. Empty rows are passed over in bulk, so they cost next to nothing."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, count, islice, repeat

from goalfolio.core.base.errors import Fault, InvalidInput

MAX_LINE_LENGTH = 20_000

_END = r"(?:\r\n?|\n)"
_LINE = re.compile(rf"[^\r\n]*+{_END}")


def first_lines(text: str, most: int) -> list[str]:
    lines = [found[0] for found in islice(_LINE.finditer(text), most)]
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise _too_long(number)
    return lines


def rows_below(top: list[str], pieces: Iterator[str], separator: str) -> Iterator[tuple[int, bool, list[str]]]:
    """Each row after the `top` lines that is not empty: its line, whether an empty row precedes it, and its cells.

    The first piece of the text must hold the `top` lines, and the last must end with a line break.
    """
    return chain.from_iterable(_runs(pieces, sum(map(len, top)), len(top) + 1, separator))


def _runs(
    pieces: Iterator[str], start: int, line: int, separator: str
) -> Iterator[Iterator[tuple[int, bool, list[str]]]]:
    match, after_gap, text = _grammar(separator).match, False, next(pieces)
    while True:
        while len(text) - start < MAX_LINE_LENGTH and (piece := next(pieces, None)) is not None:
            text, start = text[start - 1 :] + piece, 1  # `_line_breaks` looks one character back
        if start == len(text):
            return
        if not (found := match(text, start, start + MAX_LINE_LENGTH)):
            raise _unreadable(text[start : start + MAX_LINE_LENGTH], line)
        if found.lastgroup != "empty":
            lines = io.StringIO(found[0], newline="") if found.lastgroup == "one_line" else [found[0]]
            rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
            yield zip(count(line), chain([after_gap], repeat(False)), rows)
        breaks = _line_breaks(text, start, found.end())
        start, line, after_gap = found.end(), line + breaks, found.lastgroup == "empty" and breaks > 0


def _grammar(separator: str) -> re.Pattern[str]:
    """Matches a run of empty rows, a run of rows of one line each, or one row of several lines.

    A quote must close at the end of its cell, or it would swallow the rows below it.
    """
    mark = re.escape(separator)
    space = rf"[^\S\r\n{mark}]*+"

    def row(cell: str) -> str:
        return rf"{cell}(?:{mark}++{cell})*{_END}"

    def cell(in_quotes: str) -> str:
        return rf'(?: *+(?:"{in_quotes}*+")+{space}|(?! *+")[^\r\n{mark}]*+)'

    empty = rf"[\s{mark}]*[\r\n]|" + row(rf'(?: *+"\s*+")?{space}')
    usual = rf'(?:[^"\r\n]*+|"[^"\r\n]*+(?:"{mark}"[^"\r\n]*+)*"){_END}'  # no quotes, or all cells in quotes
    one_line = rf'(?:(?=\w|"\w)|(?!{empty}))(?>{usual}|' + row(cell(r'[^"\r\n]')) + ")"
    several_lines = row(cell('[^"]'))
    return re.compile(f"(?P<empty>(?>{empty})+)|(?P<one_line>(?:{one_line})+)|(?P<several_lines>{several_lines})")


def _line_breaks(text: str, start: int, end: int) -> int:
    """Counts CR LF as one break, also when `start` falls between the two and the CR was counted before."""
    return text.count("\n", start, end) + text.count("\r", start, end) - text.count("\r\n", start - 1, end)


def _unreadable(rest: str, line: int) -> InvalidInput:
    if not _LINE.match(rest):
        return _too_long(line)
    detail = f'line {line} opens a quote that does not close at the end of its cell; write a quote in a cell as ""'
    return InvalidInput(Fault(detail, pointer=""))


def _too_long(line: int) -> InvalidInput:
    return InvalidInput(Fault(f"line {line} is longer than {MAX_LINE_LENGTH:,} characters", pointer=""))
