"""Finds the column of dates in a price file, and the column of prices to trust."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, zip_longest
from typing import TypeAlias

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import listed, printable
from goalfolio.service.sheets.currencies import without_currency
from goalfolio.service.sheets.header import Header, folded
from goalfolio.service.sheets.notation import without_accents
from goalfolio.service.sheets.numbers import read_number
from goalfolio.service.sheets.reading import text_of
from goalfolio.service.sheets.records import header_and_lines
from goalfolio.service.sheets.schema import CellType, Column, Dialect
from goalfolio.service.sheets.workbooks import MAX_WORKBOOK_BYTES

Rows: TypeAlias = list[tuple[int, list[str]]]
"""The line and the cells of each."""

_DATE_HEADINGS = ("observation_date", "timestamp", "datum", "data", "fecha", "<date>", "<dtyyyymmdd>")
_DATE = Column("date", CellType.DATE, required=True, aliases=_DATE_HEADINGS)
_DATE_AT_NEED = replace(_DATE, aliases=("datetime", "time", "month", "period", "monat", "mois", "mes", "mese", "maand"))
"""These headings also stand beside a column of dates."""
_PRICE = Column("price", CellType.MONEY, required=True)

# The patterns match a heading as `_words` spells it.
_CLOSE = r"(?:close|closing|zamkniecie|schluss|schlusskurs|cloture|cierre|chiusura|slot|slotkoers|fechamento)"
_ADJUSTED = r"(?:adj|ajust|aggiust|rettific|bereinigt|skoryg)"
_UNADJUSTED = re.compile(rf"(?:\b(?:un|non|not|no|sin|nao|nicht|nie) ?|un){_ADJUSTED}|\braw\b")
_NOT_THE_PRICE = re.compile(r"\b(?:prev|previous|prior|factor|change|chg|return|date|time|currency)\b|%")
_BEST_FIRST = (
    re.compile(rf"{_ADJUSTED}.{{0,20}}(?:{_CLOSE}|price|nav)|(?:{_CLOSE}|price|nav).{{0,20}}{_ADJUSTED}|\badjusted$"),
    re.compile(rf"^(?:[0-9]+ )?{_CLOSE}(?:price)?\b"),
    re.compile(r"^(?:price|zuletzt|dernier|ultimo)\b"),
)
_CURRENCY_HEADING = re.compile(
    r"(?:(?:price|close|nav|quote|trading) ?)?(?:currency|curr|ccy|wahrung|waehrung|devise|divisa|moneda|valuta|waluta)"
    r"(?: ?code)?"
)
_CURRENCY_IN_TITLE = re.compile(r"\b(?i:currency|prices|währung|devise)(?: in |[:,;\t\" ]+)([A-Z]{2}[A-Za-z])\b")


class PriceLayout(Dialect):
    """How a price file differs from the known forms."""

    date_column: str | None = None
    price_column: str | None = None


def is_adjusted(heading: str) -> bool:
    return bool(re.search(_ADJUSTED, _words(heading))) and not _UNADJUSTED.search(_words(heading))


def find_columns(data: bytes, layout: PriceLayout) -> tuple[Header, Rows, list[str]]:
    """A header with the columns `date` and `price`, in that order; the rows below it; and the words above it that may
    be its currency."""
    date = replace(_DATE, heading=layout.date_column)
    price = [replace(_PRICE, heading=layout.price_column)] if layout.price_column else []
    text = text_of(data, [date, *price], layout, MAX_WORKBOOK_BYTES)
    if text.lstrip().lower().startswith(("<!doctype", "<html")):
        raise InvalidInput(Fault("the file is a web page; download the prices again, as CSV"))
    if not (header := _header(text, date)) and not layout.date_column and _header(text, _DATE_AT_NEED):
        date = _DATE_AT_NEED
    if headings := _stacked_headings(text, header) if header else []:
        price = []
    header, lines = header_and_lines(text, [date, *price], ignore_others=True)
    header, rows = replace(header, headings=headings or header.headings), [(line, cells) for line, _, cells in lines]
    price_places = header.places[price[0]] if price else [_price_place(header, rows, layout.price_column)]
    titles = "\n".join(text.splitlines()[: header.line - 1])
    header = replace(header, places={_DATE: header.places[date], _PRICE: price_places})
    return header, rows, _CURRENCY_IN_TITLE.findall(titles)


def currency_places(header: Header) -> list[int]:
    return [place for place in header.unread if _CURRENCY_HEADING.fullmatch(_words(header.headings[place]))]


def _header(text: str, column: Column) -> Header | None:
    with suppress(InvalidInput):
        return header_and_lines(text, [column], ignore_others=True)[0]
    return None


def _stacked_headings(text: str, header: Header) -> list[str]:
    """Pandas writes a download from Yahoo under three rows: `Price,Close`, `Ticker,ABC` and `Date,`. Else empty."""
    if any(header.headings[1:]):
        return []
    fields = _header(text, Column("price", CellType.TEXT, required=True, aliases=("attributes",)))
    tickers = _header(text, Column("ticker", CellType.TEXT, required=True, aliases=("symbols",)))
    if not fields or not tickers or max(fields.line, tickers.line) > header.line:
        return []
    several = len(set(tickers.headings[1:]) - {""}) > 1
    cells = zip_longest(fields.headings[1:], tickers.headings[1:], fillvalue="")
    # In a workbook, a run of equal headings is one merged cell, whose text is in its first.
    pairs = accumulate(cells, lambda left, own: (own[0] or left[0], own[1] or left[1]) if any(own) else own)
    return [header.headings[0], *(f"{field} {ticker}".strip() if several else field for field, ticker in pairs)]


def _price_place(header: Header, rows: Rows, wanted: str | None) -> int:
    """The only column of numbers needs no known heading."""
    others = {place: header.headings[place] for place in header.unread if header.headings[place]}
    if not others:
        raise InvalidInput(Fault(f"the header, on line {header.line}, names no column beside the dates"))
    if wanted:
        places = [place for place in others if folded(others[place]) == folded(wanted)]
    else:
        places = _best_named(others) or [place for place in others if _has_numbers(rows, place)] or [*others]
    if len(places) == 1:
        return places[0]
    headings = listed([f'"{printable(others[place])}"' for place in places or others], 10)
    detail = f"any of {headings} could hold the prices; give the name of the one to use"
    raise InvalidInput(Fault(detail, parameter=_PRICE.parameter))


def _best_named(headings: dict[int, str]) -> list[int]:
    """A column that says it is unadjusted is never taken for its name, as the file then has a better one."""
    names = {place: _words(heading) for place, heading in headings.items()}
    usable = [place for place, name in names.items() if not (_UNADJUSTED.search(name) or _NOT_THE_PRICE.search(name))]
    return next(filter(None, ([at for at in usable if pattern.search(names[at])] for pattern in _BEST_FIRST)), [])


def _words(heading: str) -> str:
    """`adjClose`, `ADJ_CLOSE` and `<Adj. Close>` are all `adj close`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_accents(heading[:100]))
    return " ".join(re.findall(r"[^\W_]+|%", spaced.casefold()))


def _has_numbers(rows: Rows, place: int) -> bool:
    return any(read_number(without_currency(cells[place].strip())[0]) for _, cells in rows if place < len(cells))
