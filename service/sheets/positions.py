"""Reads the lines of a positions file, which has a row for each holding of an account."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal, TypeAlias

import msgspec

from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.currencies import without_currency
from goalfolio.service.sheets.header import Header, folded
from goalfolio.service.sheets.holdings import COLUMNS, POSITIONS_COLUMNS, HoldingsLayout
from goalfolio.service.sheets.lines import first_lines
from goalfolio.service.sheets.numbers import read_number
from goalfolio.service.sheets.reading import Style, fill_values, text_of
from goalfolio.service.sheets.records import Lines, Table, header_and_lines, tabulate
from goalfolio.service.sheets.schema import CellType, Column, LeftOut, Row, RowLimit
from goalfolio.service.sheets.sections import Sections

Place: TypeAlias = Literal["title", "table", "header", "other_table", "other_holdings"]
"""A row of `other_holdings` is below another header, but that has the fund and the value, or is too short for it."""

_NOT_FOR_POSITIONS = ("stock", "shares_held")
_MAY_BE_UNKNOWN = ("value", "shares", "price", "basis", "average_cost", "currency")
_UNKNOWN = re.compile(r"[-\u2013\u2014]+|#?n[./]?a\.?|k\.\s?a\.|n/[dv]|null|none", re.IGNORECASE)
_DIGIT = re.compile("[0-9]")
_DAY = re.compile(
    r"\b(?:\d{1,4}[-./](?:\d\d?|[^\W\d]{3})[-./]\d{2,4}|\d\d?\.? [^\W\d]{3,9}\.? \d{4}|[^\W\d]{3,9}\.? \d\d?,? \d{4}"
    r"|(?:19|20)\d\d[01]\d[0-3]\d)(?!\d)"
)
_LABEL_AND_REST = re.compile(r"([^:]+:|\D{1,80}?(?= \S*\d[.,]\d\d\b))\s*(.+)")
_SPLIT_AMOUNT = re.compile(r"(?<=\d)\x00(?=(?:\d{3}\x00)*\d{3}\.\d\d\Z)")
_MOST_CELLS_KEPT = 30
_LONGEST_HEADING = 40


class Line(msgspec.Struct, gc=False):
    """A line that is not empty, with enough of its text to tell a holding from a total or a remark."""

    row: Row
    """Outside the table it is a stray."""
    place: Place
    after_gap: bool
    id_cell: str
    """The cell in the place of the id, even if the row's cells have slipped."""
    text: str
    """Its first cells that are not empty, with a NUL between them."""
    is_flush: bool
    """Whether those cells come first, as they do in a short line that a spreadsheet has padded."""

    @property
    def cells(self) -> list[str]:
        return self.text.split("\x00")

    @property
    def pieces(self) -> list[str]:
        """The cells, with `Cash: 5` as two. So is `Cash: 5,000.00`, though a missing quote has cut it elsewhere."""
        text = self.text
        if _LABEL_AND_REST.fullmatch(text.partition("\x00")[0]):
            text = _SPLIT_AMOUNT.sub(",", text)
        first, *others = text.split("\x00")
        return [*(found.groups() if (found := _LABEL_AND_REST.fullmatch(first)) else [first]), *others]

    @property
    def days(self) -> list[str]:
        return _DAY.findall(self.text)

    @property
    def value(self) -> float | None:
        values = self.row.values
        value: float | None = values.get("value")
        return values["shares"] * values["price"] if value is None and values.keys() >= {"shares", "price"} else value

    @property
    def excerpt(self) -> str:
        return printable(", ".join(self.cells))

    def left_out(self, reason: str) -> LeftOut:
        return LeftOut(self.row.line, reason, self.excerpt)


@dataclass(frozen=True)
class Positions:
    header: Header
    lines: Iterable[Line]
    """They are read more than once."""
    style: Style


def read_positions(data: bytes, layout: HoldingsLayout, max_rows: int, max_workbook_bytes: int) -> Positions:
    columns, ignore_others = positions_columns(layout), ignores_others(layout)
    text = plain_spaces(text_of(data, columns, layout, max_workbook_bytes))
    header, below = header_and_lines(text, columns, ignore_others=ignore_others)
    lines = list[Line]()
    rows = all_rows(text, header, below, RowLimit(max_rows), lines.append)
    style = fill_values(without_unknowns(tabulate(header, rows, ignore_others=ignore_others)), layout)
    return Positions(header, lines, style)


def ignores_others(layout: HoldingsLayout) -> bool:
    """Brokers' files have many more columns, so unknown ones are ignored unless the caller says otherwise."""
    return layout.other_columns == "ignore" or "other_columns" not in layout.model_fields_set


def plain_spaces(text: str) -> str:
    return text.replace("\u00a0", " ")


def without_unknowns(table: Table) -> Table:
    """Empties the cells that say that their value is not known."""
    for column, places in table.header.places.items():
        for place in places if column.name in _MAY_BE_UNKNOWN else ():
            table.cells[place] = ["" if _UNKNOWN.fullmatch(cell) else cell for cell in table.cells[place]]
    return table


def is_figure(cell: str) -> bool:
    return bool(_DIGIT.search(cell) and read_number(without_currency(cell)[0]))


def without_days(text: str) -> str:
    return _DAY.sub("", text)


def positions_columns(layout: HoldingsLayout) -> list[Column]:
    for parameter in (f"{name}_column" for name in _NOT_FOR_POSITIONS):
        if getattr(layout, parameter):
            instead = "; use ", Mention("value_column"), " and ", Mention("shares_column")
            fault = fault_mentioning("cannot go with ", Mention("fund_column"), *instead, parameter=parameter)
            raise InvalidInput(fault)
    required = ("fund",) if dict(layout)["shares_column"] else ("fund", "value")
    return [
        replace(
            column,
            required=column.name in required,
            heading=getattr(layout, column.parameter),
            keeps_unit=column.kind is CellType.MONEY,
        )
        for column in (Column("fund", CellType.TEXT), *POSITIONS_COLUMNS, *COLUMNS)
        if column.name not in _NOT_FOR_POSITIONS
    ]


def all_rows(
    opening: str, header: Header, below: Lines, limit: RowLimit, keep: Callable[[Line], None]
) -> Iterator[tuple[Row, list[str]]]:
    """Yields a row for each line, and hands the line to `keep`. `opening` is the file's start."""
    id_place = header.place_of("id")
    for number, place, after_gap, cells, filled in _placed(opening, header, below, limit):
        row, is_flush = Row(number, {}, stray=place != "table"), not "".join(cells[len(filled) :]).strip()
        keep(Line(row, place, after_gap, "" if row.stray else _cell(cells, id_place), "\x00".join(filled), is_flush))
        yield row, ["", *cells] if row.stray else cells  # a stray's first cell is read, and this one's must not be


def _placed(
    opening: str, header: Header, below: Lines, limit: RowLimit
) -> Iterator[tuple[int, Place, bool, list[str], list[str]]]:
    for number, title in enumerate(first_lines(opening, header.line - 1), 1):
        cells = next(csv.reader([title.rstrip("\r\n")], delimiter=header.separator, skipinitialspace=True))
        if filled := _filled(cells):
            yield number, "title", False, cells, filled
    yield header.line, "header", False, [], []
    sections, headings = Sections(header), {folded(heading) for heading in header.headings} - {""}
    amount = "shares" if header.place_of("value") is None else "value"
    needed = {folded(header.headings[at[0]]) for column, at in header.places.items() if column.name in ("fund", amount)}
    fund_place, funds, after_title = header.place_of("fund"), set[str](), False
    place: Place = "table"
    other_width = 0
    for count, (number, after_gap, cells) in enumerate(with_pauses(below), 1):
        if count > limit.rows:
            raise limit.exceeded()
        if sections.repeats_header(cells):
            place, after_title = "table", False
            yield number, "header", after_gap, [], []
            continue
        filled, fund = _filled(cells), _cell(cells, fund_place)
        may_be_new = (after_gap or after_title) and fund not in funds
        if funds and _is_header(filled, headings, may_be_new=may_be_new):  # a header may have a second line
            place = "other_holdings" if needed <= set(map(folded, filled)) else "other_table"
            other_width = len(filled)
        elif place == "table":
            funds.add(fund)
        after_title = len(filled) == 1
        fits_first = place == "other_table" and other_width < len(filled) and len(cells) >= header.width
        yield number, "other_holdings" if fits_first else place, after_gap, cells, filled


def _filled(cells: list[str]) -> list[str]:
    return list(islice(filter(None, map(str.strip, cells)), _MOST_CELLS_KEPT))


def _is_header(filled: list[str], headings: set[str], *, may_be_new: bool) -> bool:
    """A header has only words. It shares some with the first header, or else stands after a break."""
    if len(filled) < 2 or any(is_figure(cell) or _UNKNOWN.fullmatch(cell) for cell in filled):
        return False
    shared = len(headings.intersection(map(folded, filled)))
    only_headings = all(len(cell) <= _LONGEST_HEADING and not _DIGIT.search(cell) for cell in filled)
    return shared > 1 or (may_be_new and only_headings and len(set(filled)) + shared > 2)


def _cell(cells: list[str], place: int | None) -> str:
    return cells[place].strip() if place is not None and place < len(cells) else ""
