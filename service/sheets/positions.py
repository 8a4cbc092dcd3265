"""Reads the lines of a positions file, which has a row for each holding of an account."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.pauses import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.currencies import without_currency
from goalfolio.service.sheets.header import Header, folded
from goalfolio.service.sheets.holdings import COLUMNS, HoldingsLayout
from goalfolio.service.sheets.lines import first_lines
from goalfolio.service.sheets.numbers import read_number
from goalfolio.service.sheets.reading import fill_values, text_of
from goalfolio.service.sheets.records import Lines, Table, header_and_lines, tabulate
from goalfolio.service.sheets.schema import CellType, Column, LeftOut, Row, RowLimit
from goalfolio.service.sheets.sections import Sections

_NOT_FOR_POSITIONS = ("stock", "shares_held")
_MAY_BE_UNKNOWN = ("value", "shares", "price", "basis", "currency")
_UNKNOWN = re.compile(r"[-\u2013\u2014]+|#?n[./]?a\.?|k\.\s?a\.|n/[dv]|null|none", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")
_MOST_CELLS_KEPT = 30
_LONGEST_HEADING = 40


@dataclass(frozen=True, slots=True)
class Line:
    """A row below the header, with enough of its text to tell a holding from a total or a remark."""

    row: Row
    after_gap: bool
    id_cell: str
    """The cell in the place of the id, even if the row's cells have slipped."""
    text: str
    """Its first cells that are not empty, with a NUL between them."""

    @property
    def cells(self) -> list[str]:
        return self.text.split("\x00")

    def left_out(self, reason: str) -> LeftOut:
        return LeftOut(self.row.line, reason, printable(", ".join(self.cells)))


@dataclass(frozen=True)
class Positions:
    columns: list[str]
    width: int
    lines: Iterable[Line]
    """They are read more than once."""
    left_out: list[LeftOut]
    """The titles, and the rows of other tables."""


def read_positions(data: bytes, layout: HoldingsLayout, max_rows: int, max_workbook_bytes: int) -> Positions:
    columns, ignore_others = positions_columns(layout), ignores_others(layout)
    text = plain_spaces(text_of(data, columns, layout, max_workbook_bytes))
    header, below = header_and_lines(text, columns, ignore_others=ignore_others)
    lines, left_out = list[Line](), titles(text, header)
    rows = own_rows(below, header, RowLimit(max_rows), lines.append, left_out.append)
    fill_values(without_unknowns(tabulate(header, rows, ignore_others=ignore_others)), layout)
    return Positions([column.name for column in header.places], header.width, lines, left_out)


def ignores_others(layout: HoldingsLayout) -> bool:
    """Brokers' files have many more columns, so unknown ones are ignored unless the caller says otherwise."""
    return layout.other_columns == "ignore" or "other_columns" not in layout.model_fields_set


def plain_spaces(text: str) -> str:
    return text.replace("\u00a0", " ")


def titles(text: str, header: Header) -> list[LeftOut]:
    above = (line.strip(f' \t\r\n"{header.separator}') for line in first_lines(text, header.line - 1))
    return [LeftOut(number, "title", printable(title)) for number, title in enumerate(above, 1) if title]


def without_unknowns(table: Table) -> Table:
    """Empties the cells that say that their value is not known."""
    for column, places in table.header.places.items():
        for place in places if column.name in _MAY_BE_UNKNOWN else ():
            table.cells[place] = ["" if _UNKNOWN.fullmatch(cell) else cell for cell in table.cells[place]]
    return table


def is_figure(cell: str) -> bool:
    return bool(_DIGIT.search(cell) and read_number(without_currency(cell)[0]))


def positions_columns(layout: HoldingsLayout) -> list[Column]:
    for parameter in (f"{name}_column" for name in _NOT_FOR_POSITIONS):
        if getattr(layout, parameter):
            instead = "; use ", Mention("value_column"), " and ", Mention("shares_column")
            fault = fault_mentioning("cannot go with ", Mention("fund_column"), *instead, parameter=parameter)
            raise InvalidInput(fault)
    columns = [
        Column("fund", CellType.TEXT, required=True),
        Column("value", CellType.MONEY, required=not layout.shares_column),
        Column("shares", CellType.NUMBER),
        *(replace(column, required=False) for column in COLUMNS if column.name not in _NOT_FOR_POSITIONS),
    ]
    return [replace(column, heading=getattr(layout, column.parameter)) for column in columns]


def own_rows(
    below: Lines, header: Header, limit: RowLimit, keep: Callable[[Line], None], leave_out: Callable[[LeftOut], None]
) -> Iterator[tuple[Row, list[str]]]:
    """Yields the rows of the header's own table, and hands their lines to `keep`. Other rows go to `leave_out`."""
    sections, headings = Sections(header), {folded(heading) for heading in header.headings} - {""}
    id_place, funds, elsewhere, after_title = header.place_of("id"), set[str](), False, False
    for count, (number, after_gap, cells) in enumerate(with_pauses(below), 1):
        if count > limit.rows:
            raise limit.exceeded()
        if sections.repeats_header(cells):
            elsewhere = after_title = False
            continue
        filled = list(islice(filter(None, map(str.strip, cells)), _MOST_CELLS_KEPT))
        line = Line(Row(number, {}), after_gap, _cell(cells, id_place), "\x00".join(filled))
        fund = _cell(cells, header.place_of("fund"))
        if funds and not elsewhere:  # a header may have a second line
            elsewhere = _is_header(filled, headings, may_be_new=(after_gap or after_title) and fund not in funds)
        after_title = len(filled) == 1
        if elsewhere:
            leave_out(line.left_out("other_table"))
        else:
            funds.add(fund)
            keep(line)
            yield line.row, cells


def _is_header(filled: list[str], headings: set[str], *, may_be_new: bool) -> bool:
    """A header has only words. It shares some with the first header, or else stands after a break."""
    if len(filled) < 2 or any(is_figure(cell) or _UNKNOWN.fullmatch(cell) for cell in filled):
        return False
    shared = len(headings.intersection(map(folded, filled)))
    only_headings = all(len(cell) <= _LONGEST_HEADING and not _DIGIT.search(cell) for cell in filled)
    return shared > 1 or (may_be_new and only_headings and len(set(filled)) + shared > 2)


def _cell(cells: list[str], place: int | None) -> str:
    return cells[place].strip() if place is not None and place < len(cells) else ""
