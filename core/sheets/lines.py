"""Cuts a file's text into rows of cells. Empty rows are passed over in bulk, so they cost next to nothing."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from goalfolio.core.errors import Fault, InvalidInput

MAX_LINE_LENGTH = 20_000

_END = r"(?:\r\n?|\n)"
_LINE = re.compile(rf"[^\r\n]*+{_END}")


def first_lines(text: str, count: int) -> list[str]:
    lines = [found[0] for found in islice(_LINE.finditer(text), count)]
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise _too_long(number)
    return lines


def rows_below(top: list[str], text: str, separator: str) -> Iterator[tuple[int, bool, list[str]]]:
    """Each row after the `top` lines that is not empty: its line, whether an empty row precedes it, and its cells.

    The text must end with a line break.
    """
    match, pending = _grammar(separator).match, list[str]()
    reader = csv.reader(iter(pending.pop, None), delimiter=separator, skipinitialspace=True)
    start, line, after_gap = sum(map(len, top)), len(top) + 1, False
    while start < len(text):
        if not (found := match(text, start, start + MAX_LINE_LENGTH)):
            raise _unreadable(text[start : start + MAX_LINE_LENGTH], line)
        kind, end = found.lastgroup, found.end()
        if kind != "empty":
            pending.append(found[0])
            yield line, after_gap, next(reader)
        line += 1 if kind == "plain" else _line_breaks(text, start, end)
        start, after_gap = end, kind == "empty"


def _grammar(separator: str) -> re.Pattern[str]:
    """Matches a run of empty rows, or one row. A quote must close at the end of its cell, or it would swallow rows."""
    mark = re.escape(separator)
    space = rf"[^\S\r\n{mark}]*+"
    empty_cell = rf'(?: *+"\s*+")?{space}'
    cell = rf'(?: *+(?:"[^"]*+")+{space}|(?! *+")[^\r\n{mark}]*+)'
    empty = rf"(?:[\s{mark}]*[\r\n]|{empty_cell}(?:{mark}++{empty_cell})*{_END})+"
    return re.compile(rf'(?P<empty>{empty})|(?P<plain>[^"\r\n]*+{_END})|(?P<quoted>{cell}(?:{mark}++{cell})*{_END})')


def _line_breaks(text: str, start: int, end: int) -> int:
    """The first character may be the second half of a break that has been counted."""
    return text.count("\n", start, end) + text.count("\r", start, end) - text.count("\r\n", start - 1, end)


def _unreadable(rest: str, line: int) -> InvalidInput:
    if not _LINE.match(rest):
        return _too_long(line)
    detail = f'line {line} opens a quote that does not close at the end of its cell; write a quote in a cell as ""'
    return InvalidInput(Fault(detail, pointer=""))


def _too_long(line: int) -> InvalidInput:
    return InvalidInput(Fault(f"line {line} is longer than {MAX_LINE_LENGTH:,} characters", pointer=""))
