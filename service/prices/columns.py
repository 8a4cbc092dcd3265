"""Finds the column of dates in a price file, and the column of prices to trust."""

import re
from dataclasses import replace
from typing import TypeAlias

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import listed, printable
from goalfolio.service.sheets.currencies import without_currency
from goalfolio.service.sheets.header import Header, folded
from goalfolio.service.sheets.numbers import read_number
from goalfolio.service.sheets.reading import text_of
from goalfolio.service.sheets.records import header_and_lines
from goalfolio.service.sheets.schema import CellType, Column, Dialect
from goalfolio.service.sheets.workbooks import MAX_WORKBOOK_BYTES

Rows: TypeAlias = list[tuple[int, list[str]]]
"""The line and the cells of each."""

_DATE = Column(
    "date", CellType.DATE, required=True, aliases=("observation_date", "timestamp", "datum", "data", "fecha")
)
_PRICE = Column("price", CellType.MONEY, required=True)
_BEST_FIRST = (
    re.compile(r"adj.{0,20}clos|clos.{0,20}adj"),
    re.compile(r"^(?:close|closeprice|closingprice|close/last)(?![a-z])"),
    re.compile(r"^price(?![a-z])"),
)


class PriceLayout(Dialect):
    """How a price file differs from the known forms."""

    date_column: str | None = None
    price_column: str | None = None


def find_columns(data: bytes, layout: PriceLayout) -> tuple[Header, Rows]:
    """A header with the columns `date` and `price`, in that order, and the rows below it."""
    columns = [replace(_DATE, heading=layout.date_column)]
    columns += [replace(_PRICE, heading=layout.price_column)] if layout.price_column else []
    text = text_of(data, columns, layout, MAX_WORKBOOK_BYTES)
    if text.lstrip().lower().startswith(("<!doctype", "<html")):
        raise InvalidInput(Fault("the file is a web page; download the prices again, as CSV"))
    header, lines = header_and_lines(text, columns, ignore_others=True)
    rows = [(line, cells) for line, _, cells in lines]
    price_places = header.places[columns[1]] if layout.price_column else [_price_place(header, rows)]
    return replace(header, places={_DATE: header.places[columns[0]], _PRICE: price_places}), rows


def _price_place(header: Header, rows: Rows) -> int:
    """The only column of numbers needs no known heading."""
    others = {place: header.headings[place] for place in header.unread if header.headings[place]}
    matches = ([place for place in others if pattern.search(folded(others[place]))] for pattern in _BEST_FIRST)
    places = next(filter(None, matches), None) or [place for place in others if _has_numbers(rows, place)] or [*others]
    if len(places) == 1:
        return places[0]
    if not places:
        raise InvalidInput(Fault(f"the header, on line {header.line}, names no column beside the dates"))
    headings = listed([f'"{printable(others[place])}"' for place in places], 10)
    detail = f"any of {headings} could hold the prices; give the name of the one to use"
    raise InvalidInput(Fault(detail, parameter=_PRICE.parameter))


def _has_numbers(rows: Rows, place: int) -> bool:
    return any(read_number(without_currency(cells[place].strip())[0]) for _, cells in rows if place < len(cells))
