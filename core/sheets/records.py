"""Cuts a file's text into its header and the cells below it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import TypeAlias

from goalfolio.core.errors import Fault, InvalidInput
from goalfolio.core.sheets.forms import Column, Row
from goalfolio.core.sheets.header import Header, find_header

MAX_TITLE_LINES = 100
MAX_LINE_LENGTH = 20_000

_THOUSANDS = re.compile(r"(?:^|,)[^,0-9]{0,4}[0-9]{1,3},[0-9]{3}(?![0-9])")

Record: TypeAlias = tuple[Row, Sequence[str]]
"""A row that has no values yet, and a cell for each named column."""


def split(text: str, columns: Sequence[Column], max_rows: int, *, ignore_others: bool) -> tuple[Header, list[Record]]:
    lines = _lines(text)
    top = list(islice(lines, MAX_TITLE_LINES + 1))
    header = find_header(top, columns, ignore_others=ignore_others)
    records = list(islice(_records(chain(top[header.last_line :], lines), header), max_rows + 1))
    if len(records) > max_rows:
        raise InvalidInput(Fault(f"the file has more rows than the limit max_batch_rows ({max_rows:,})", pointer=""))
    return header, list(_aligned(records, header, ignore_others))


def _lines(text: str) -> Iterator[str]:
    for number, line in enumerate(io.StringIO(text, newline=""), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InvalidInput(Fault(f"line {number} is longer than {MAX_LINE_LENGTH:,} characters", pointer=""))
        yield line


def _records(lines: Iterator[str], header: Header) -> Iterator[Record]:
    """Leaves out empty rows, and the header where joined files repeat it."""
    # Strict, or an open quote would swallow the rows below it. That refuses the harmless `"a" ,b` too.
    separator = re.escape(header.separator)
    padded = re.compile(rf'((?:^|{separator}) *"(?:[^"]|"")*+") *(?={separator}|\s*$)')
    tidy = (padded.sub(r"\1", line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidy, delimiter=header.separator, skipinitialspace=True, strict=True)
    line = header.last_line + 1
    try:
        for cells in reader:
            if any(stripped := [*map(str.strip, cells)]) and stripped != header.headings:
                yield Row(line, {}), tuple(stripped)
            line = header.last_line + reader.line_num + 1
    except csv.Error:
        detail = f'line {line} opens a quote that does not close at the end of its cell; write a quote in a cell as ""'
        raise InvalidInput(Fault(detail, pointer="")) from None


def _aligned(records: list[Record], header: Header, ignore_others: bool) -> Iterator[Record]:
    """A row whose cells may have slipped into other columns gets a fault, and keeps only its first cell."""
    width, widest = header.width, _widest(records, header)
    unnamed = [] if ignore_others else [place for place in range(width) if not header.headings[place]]
    for record in records:
        row, cells = record
        if not width <= len(cells) <= widest or any(cells[width:]):
            hint = f'; put a cell that has "{header.separator}" in quotes' if len(cells) > width else ""
            row.faults = (Fault(f"the header has {width} cells, but the row has {len(cells)}{hint}"),)
            yield row, (cells[0], *[""] * (width - 1))
            continue
        if unnamed and any(cells[place] for place in unnamed):
            row.faults = (Fault("a column with no name has a value; ignore leaves it out", parameter="other_columns"),)
        yield record


def _widest(records: list[Record], header: Header) -> int:
    """Trailing separators are harmless, except that a bare 3,000 can push an empty last cell out of its row."""
    ends_in_a_value = any(column.required and header.width - 1 in places for column, places in header.places.items())
    if header.separator != "," or ends_in_a_value or not records:
        return MAX_LINE_LENGTH
    widths = Counter(len(cells) for _, cells in records)
    usual = min(widths, key=lambda width: (-widths[width], width))
    is_meant = any(len(cells) == usual and not _THOUSANDS.search(",".join(cells)) for _, cells in records)
    return max(len(header.headings), usual if is_meant else 0)
