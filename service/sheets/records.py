"""Sorts the rows below a header into accounts and strays, and keeps only the cells that will be read.

A stray is a row that is no account: a total, a row of another table, or one whose cells have shifted.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from goalfolio.core.base.errors import Fault
from goalfolio.service.sheets.currencies import is_currency
from goalfolio.service.sheets.header import Header, find_header
from goalfolio.service.sheets.lines import MAX_LINE_LENGTH, first_lines, rows_below
from goalfolio.service.sheets.schema import Column, Row, RowLimit
from goalfolio.service.sheets.sections import Sections

Lines: TypeAlias = Iterator[tuple[int, bool, list[str]]]
"""Rows that are not empty: the line of each, whether an empty row precedes it, and its cells."""

MAX_TITLE_LINES = 100
OPENING_LENGTH = (MAX_TITLE_LINES + 2) * MAX_LINE_LENGTH
"""The header is within so many characters."""

_NOTE_LENGTH = 200
_THOUSANDS = re.compile(r"(?:^|,)[^,0-9]{0,4}[0-9]{1,3},[0-9]{3}(?![0-9])")
_SPLIT_NUMBER = re.compile(r"(?:^|,)[^,0-9]{0,4}[0-9]++,[0-9]{1,3}(?![0-9])")
_AMOUNT = re.compile(r"\W*+(?:[A-Z]{3}\W*+)?[0-9]")
_UNNAMED = Fault("a column with no name has a value; ignore leaves it out", parameter="other_columns")


@dataclass(frozen=True)
class Table:
    header: Header
    rows: list[Row]
    """Their `values` are still empty."""
    cells: dict[int, list[str]]
    """The text of each column that is read, by the column's place."""
    notes: dict[int, str]
    """For each row with no id, by its line: the start of its unread cells, which may say that it is a total."""


class Block(NamedTuple):
    """Rows that become a table once the widths of all the file's rows are known."""

    rows: list[Row]
    kept: list[tuple[str, ...]]
    notes: dict[int, str]
    long_rows: list[tuple[int, int, bool]]
    """For each row with cells after the last heading: its number, its width, and whether those hold a value."""


def split(text: str, columns: Sequence[Column], max_rows: int, *, ignore_others: bool) -> Table:
    header, lines = header_and_lines(text, columns, ignore_others=ignore_others)
    return tabulate(header, rows_of(lines, header, RowLimit(max_rows)), ignore_others=ignore_others)


def header_and_lines(
    text: str, columns: Sequence[Column], *, ignore_others: bool, more: Iterable[str] = ()
) -> tuple[Header, Lines]:
    """`more` is the rest of a text that comes in pieces. `text` must then have at least `OPENING_LENGTH` characters."""
    top = first_lines(text[:OPENING_LENGTH] + "\n", MAX_TITLE_LINES + 1)
    header = find_header(top, columns, ignore_others=ignore_others)
    return header, rows_below(top[: header.last_line], chain([text], more, ["\n"]), header.separator)


def tabulate(header: Header, rows: Iterator[tuple[Row, list[str]]], *, ignore_others: bool) -> Table:
    builder = TableBuilder(header, ignore_others)
    return builder.table(builder.block(rows))


def rows_of(lines: Lines, header: Header, limit: RowLimit) -> Iterator[tuple[Row, list[str]]]:
    """Leaves out the header where joined files repeat it. The rows of another table are strays."""
    sections, width, id_place = Sections(header), header.width, header.place_of("id") or 0
    amount = min(places[0] for column, places in header.places.items() if column.required)
    id_heading, elsewhere, after_title, rows, headers = header.headings[id_place], None, False, 0, 0
    most = limit.rows
    for line, after_gap, cells in lines:
        in_doubt = (
            len(cells) < width
            or not (cells[amount][:1].isdigit() or _AMOUNT.match(cells[amount]))
            or cells[id_place] == id_heading
        )
        if in_doubt and sections.repeats_header(cells):
            elsewhere, after_title, headers = None, False, headers + 1
        else:
            may_start = in_doubt and not elsewhere and (rows or after_gap)  # a header may have a second line
            if may_start and sections.starts_table(cells, after_break=after_gap or after_title):
                elsewhere = Fault(f"the row is in another table, whose header is on line {line}")
            after_title, rows = in_doubt and (len(cells) < width or not cells[amount]), rows + 1
            yield Row(line, {}, (elsewhere,), stray=True) if elsewhere else Row(line, {}), cells
        if rows > most or headers > most:
            raise limit.exceeded()


class TableBuilder:
    """A row whose cells may have shifted into other columns becomes a stray. A stray keeps only its first cell."""

    def __init__(self, header: Header, ignore_others: bool) -> None:
        self._header, self._width, self._id = header, header.width, header.place_of("id")
        label = [] if header.label_place is None else [header.label_place]
        self._places = sorted({*header.read, *header.currency_places, *label})
        self._pick = itemgetter(*self._places)
        self._pick_unread = itemgetter(*header.unread, -1) if header.unread else None
        unnamed = [at for at in header.unread if not header.headings[at] and at not in header.currency_places]
        self._unnamed = itemgetter(*unnamed, -1) if unnamed else None
        self._checks_unnamed = not ignore_others and not all(header.headings)
        self._long_widths = Counter[int]()
        self._exact_rows = 0
        self._intended_widths = set[int]()
        """The widths of the long rows that no unquoted thousands separator, as in 3,000, can explain."""

    def block(self, rows: Iterable[tuple[Row, list[str]]]) -> Block:
        block = Block([], [], {}, [])
        width, pick, add, keep = self._width, self._pick, block.rows.append, block.kept.append
        for row, cells in rows:
            if len(cells) != width and not row.stray:
                self._check_width(row, cells, block)
            add(row)
            if row.stray:
                keep(self._first_only(cells[0]))
                continue
            cells.append("")  # stands in for a last currency cell that is missing, and is what the place -1 picks
            keep(pick(cells))
            if self._pick_unread and (self._id is None or not cells[self._id].strip("-* ")):
                block.notes[row.line] = " ".join(self._pick_unread(cells)).strip()[:_NOTE_LENGTH]
            if self._checks_unnamed and self._has_unnamed_value(cells):
                row.faults = (_UNNAMED,)
        self._long_widths.update(width for _, width, _ in block.long_rows)
        self._exact_rows += sum(not row.stray for row in block.rows) - len(block.long_rows) - self._padded_rows(block)
        return block

    def table(self, block: Block) -> Table:
        """Call it only after the file's last block is made."""
        for number, width in self._shifted_rows(block):
            self._refuse(block.rows[number], width)
            block.kept[number] = self._first_only(block.kept[number][0])
        cells = {place: [kept[index].strip() for kept in block.kept] for index, place in enumerate(self._places)}
        return Table(self._header, block.rows, cells, block.notes)

    def _check_width(self, row: Row, cells: list[str], block: Block) -> None:
        width, commas = len(cells), self._header.separator == ","
        tail = "".join(cells[self._width :]).strip()
        pushed_out = commas and tail[:1].isdigit() and _SPLIT_NUMBER.search(",".join(cells))
        if width < self._width or (tail and width != len(self._header.headings)) or pushed_out:
            self._refuse(row, width)
        else:
            block.long_rows.append((len(block.rows), width, bool(tail)))
            if commas and width not in self._intended_widths and not _THOUSANDS.search(",".join(cells)):
                self._intended_widths.add(width)

    def _shifted_rows(self, block: Block) -> list[tuple[int, int]]:
        """Trailing separators are harmless, except that a bare 3,000 can push an empty last cell out of its row.

        A last column with no name may have values, unless most rows end before it.
        """
        header, widths = self._header, {**self._long_widths, self._width: self._exact_rows}
        usual = min(widths, key=lambda width: (-widths[width], width))
        ends_in_a_value = any(column.required and self._width - 1 in at for column, at in header.places.items())
        harmless = header.separator != "," or ends_in_a_value
        widest = max(len(header.headings), usual if usual in self._intended_widths else 0)
        return [
            (number, width)
            for number, width, has_value in block.long_rows
            if (width > usual if has_value else width > widest and not harmless)
        ]

    def _padded_rows(self, block: Block) -> int:
        """The totals and remarks of a positions file that have the header's width. They say nothing of its holdings."""
        if self._header.place_of("fund") is None:
            return 0
        needed = [self._places.index(at[0]) for column, at in self._header.places.items() if column.required]
        long = {number for number, _, _ in block.long_rows}
        exact = (kept for number, kept in enumerate(block.kept) if number not in long and not block.rows[number].stray)
        return sum(not all(kept[index].strip() for index in needed) for kept in exact)

    def _has_unnamed_value(self, cells: list[str]) -> bool:
        signs = self._header.currency_places
        others = [*(self._unnamed(cells) if self._unnamed else ()), *cells[self._width + (self._width in signs) :]]
        others += [cells[place] for place in signs if not is_currency(cells[place].strip())]
        return bool("".join(others).strip())

    def _refuse(self, row: Row, width: int) -> None:
        hint = f'; put a cell that has "{self._header.separator}" in quotes' if width > self._width else ""
        row.faults, row.stray = (Fault(f"the header has {self._width} cells, but the row has {width}{hint}"),), True

    def _first_only(self, first: str) -> tuple[str, ...]:
        return (first if self._places[0] == 0 else "", *[""] * (len(self._places) - 1))
