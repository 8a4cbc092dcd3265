"""From the bytes of a file to its text, and from that to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count, islice, repeat

import chardet

from goalfolio.core.base.documents import refuse_gzip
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
    match, after_gap, text = _row_grammar(separator).match, False, next(pieces)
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


def _row_grammar(separator: str) -> re.Pattern[str]:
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


_WINDOWS = "windows-1252"
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", _WINDOWS)
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
ARCHIVE, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MEANT = {"iso8859-1": "cp1252", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}
"""As in browsers. A file that is labelled ISO 8859-1 may have € in it."""
_NOT_CHARSETS = {"idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7"}
"""Python's codecs that read escapes, and so can take quadratic time or give lone surrogates."""


def decode(data: bytes, encoding: str | None) -> str:
    """A byte-order mark overrules `encoding`."""
    return "".join(decode_chunks(lambda: [data], encoding))


def decode_chunks(chunks: Callable[[], Iterable[bytes]], encoding: str | None) -> Iterator[str]:
    """The text, piece by piece. Each call of `chunks` starts at the file's first 200 bytes or more."""
    name, ends, padded = _name(chunks, encoding), 0, False
    for piece in _pieces(chunks(), name):
        # Marks of joined files are dropped anywhere. Padding and the end mark of DOS are dropped at the end.
        whole = piece.replace("\ufeff", "")
        if text := whole.rstrip("\x00\x1a"):
            if padded or "\x00" in text:
                raise _refusal(f"read as {name}, the file has a NUL character; send CSV, or name its encoding")
            yield "\x1a" * min(ends, MAX_LINE_LENGTH) + text
            ends = 0
        ends, padded = ends + len(whole) - len(text), padded or "\x00" in whole[len(text) :]


def _name(chunks: Callable[[], Iterable[bytes]], encoding: str | None) -> str:
    head = next(iter(chunks()), b"")[:200]
    if head.startswith(ARCHIVE):
        raise InvalidInput(Fault("the file is a workbook or an archive", pointer=""))
    if head.startswith(_OLD_WORKBOOK):
        detail = "the file is an xls workbook, or has a password; save it as CSV, or as xlsx without one"
        raise InvalidInput(Fault(detail, pointer=""))
    refuse_gzip(head)
    if encoding and not head.startswith(_BYTE_ORDER_MARKS):
        return _known(encoding)
    sample = next((chunk for chunk in chunks() if not chunk.isascii()), head)  # plain ASCII fits several encodings
    found = chardet.detect(sample, include_encodings=_ENCODINGS, max_bytes=len(sample) + 1)
    name = (found["encoding"] or _WINDOWS).lower()
    if name == _WINDOWS and not sample.decode(errors="ignore").isascii():  # its ids would come back garbled
        raise _refusal("the file is partly UTF-8 and partly not; save it in one encoding, or name its encoding")
    return name


def _pieces(chunks: Iterable[bytes], name: str) -> Iterator[str]:
    decoder, read = codecs.getincrementaldecoder(name)(), 0
    try:
        for chunk in chunks:
            read += len(chunk)
            yield decoder.decode(chunk)
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        place = read - len(error.object) + error.start
        raise _refusal(f"byte {place:,} of the file is not {name}; name the file's encoding") from None


def _known(encoding: str) -> str:
    try:
        if (name := codecs.lookup(encoding).name) not in _NOT_CHARSETS:
            "a".encode(name)  # refuses the codecs that are not for text
            return _MEANT.get(name, name)
    except (LookupError, ValueError):
        pass
    raise _refusal("must be the name of an encoding, such as utf-8 or windows-1250")


def _refusal(detail: str) -> InvalidInput:
    return InvalidInput(Fault(detail, parameter="encoding"))
