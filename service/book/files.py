"""Reads monthly prices and interest from a file: our own three columns, or a download from FRED or the ECB."""

import datetime as dt
import re
from typing import NamedTuple

from pydantic import Field

from goalfolio.core.base.errors import Fault, InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.text import listed, printable
from goalfolio.service.book.conditions import Months, month_of
from goalfolio.service.price_files import Price, PriceLayout, Rows, plain_table, read_prices, text_of
from goalfolio.service.sheets.cells import read_fraction
from goalfolio.service.sheets.schema import CellType, Dialect
from goalfolio.service.sheets.tables import Header, folded

_DIGIT = re.compile("[0-9]")
_CHANGE = re.compile(r"_(?:pc1|pch|pca|chg|ch1|cch|cca|log)\b|\.(?:anr|mor|avr)\b|change|inflation")
"""FRED's transformations, and the ECB's rates of change."""
_KINDS = {
    "price_index": re.compile(r"^(?:cpi|pcepi|cp0000)|cpiall|hicp|\.inx\b|price.?index"),
    "cash_yield": re.compile(r"yield|interest|rate\b"),
}
_IN_PERCENT = re.compile(
    r"^(?:d?tb[0-9]|d?gs[0-9]|fedfunds$|dff$|effr$|sofr|ir3tib|irstci|ecbdfr|ecbestr|iudsoia)|\b(?:fm|est|mir|yc)\.[bdm]\."
)
"""The keys of the series of short rates at FRED and the ECB."""


class ConditionsLayout(Dialect):
    """How a file of conditions differs from the known forms."""

    date_column: str | None = Field(None, min_length=1, description="CSV: the heading of the months or days.")
    price_index_column: str | None = Field(None, min_length=1, description="CSV: the heading of the price index.")
    cash_yield_column: str | None = Field(None, min_length=1, description="CSV: the heading of the yield on cash.")
    percent: bool | None = Field(
        None, description="CSV: whether a yield of 4.1 means 4.1%. It does in a series of FRED or the ECB."
    )


class _Series(NamedTuple):
    place: int
    heading: str
    title: str
    """What says which series it is, in lower case."""


def read_file(data: bytes, layout: ConditionsLayout, today: dt.date) -> Months:
    dialect = PriceLayout(**layout.model_dump(include=set(PriceLayout.model_fields)))
    header, rows = plain_table(text_of(data, dialect), dialect)
    if not rows:
        raise InvalidInput(Fault("the file has no line under its headings; with curl, send it by --data-binary"))
    found = {}
    for name, series in _chosen(_series_in(header, rows), layout).items():
        kind = CellType.FACTOR if name == "price_index" else CellType.FRACTION
        own = dialect.model_copy(update={"price_column": series.heading})
        prices = read_prices(data, f'"{printable(series.heading)}"', own, today, kind).prices
        found[name] = _index(prices) if name == "price_index" else _yields(prices, series, rows, layout)
    return Months(**found)


def _series_in(header: Header, rows: Rows) -> list[_Series]:
    """The ECB's long form has one column of values, and the key of their series in another."""
    places = {folded(header.headings[place]): place for place in header.unread}
    if (place := places.get("obsvalue")) is None:
        every = (
            _Series(place, header.headings[place], header.headings[place].strip().lower()) for place in header.unread
        )
        return [each for each in every if _has_figures(each, rows)]
    at = places.get("key")
    keys = {key for _, cells in rows if at is not None and at < len(cells) and "." in (key := cells[at].strip())}
    if len(keys) > 1:
        raise InvalidInput(Fault(f"the file has the series {listed([*map(printable, sorted(keys))])}; send each alone"))
    return [_Series(place, header.headings[place], "".join(keys).lower())]


def _has_figures(series: _Series, rows: Rows) -> bool:
    """Under a known heading any digit counts, so that figures which cannot be read are refused, and not passed over."""
    cells = [cells[series.place].strip() for _, cells in rows if series.place < len(cells)]
    return any(map(_DIGIT.search if _kinds(series) else read_fraction, cells))


def _kinds(series: _Series) -> list[str]:
    return (
        ["cash_yield"]
        if _IN_PERCENT.search(series.title)
        else [name for name, pattern in _KINDS.items() if pattern.search(series.title)]
    )


def _chosen(series: list[_Series], layout: ConditionsLayout) -> dict[str, _Series]:
    """If a column is named, only the named ones are read. Otherwise each column of numbers must be known."""
    chosen = dict[str, _Series]()
    for name in _KINDS:
        if heading := getattr(layout, f"{name}_column"):
            if not (fitting := [each for each in series if folded(each.heading) == folded(heading)]):
                raise InvalidInput(Fault("names no column of numbers in the file", parameter=f"{name}_column"))
            chosen[name] = fitting[0]
    for each in () if chosen else series:
        if _CHANGE.search(each.title):
            detail = "holds changes; send the price index itself, or the yield"
            raise InvalidInput(Fault(f'"{printable(each.heading)}" {detail}'))
        kinds = _kinds(each)
        if len(kinds) != 1 or chosen.setdefault(kinds[0], each) is not each:
            cause = f"is a second column of {kinds[0]}" if len(kinds) == 1 else "is no series that is known"
            why = f' must name the columns to read, as "{printable(each.heading)}" {cause}'
            words = "or ", Mention("cash_yield_column"), why
            raise InvalidInput(fault_mentioning(*words, parameter="price_index_column"))
    if not chosen:
        raise InvalidInput(Fault("the file has no column of numbers beside its months"))
    return chosen


def _index(prices: list[Price]) -> dict[str, float]:
    by_month = dict[str, Price]()
    for price in prices:
        if (first := by_month.setdefault(month := month_of(price.date), price)).value != price.value:
            raise InvalidInput(Fault(f"the price index has two figures for {month}: lines {first.line}, {price.line}"))
    return {month: price.value for month, price in by_month.items()}


def _yields(prices: list[Price], series: _Series, rows: Rows, layout: ConditionsLayout) -> dict[str, float]:
    """A daily series gives the last figure of each month. A cell with a percent sign is a fraction already."""
    signed = {line for line, cells in rows if "%" in "".join(cells[series.place : series.place + 1])}
    percent = layout.percent
    if percent is None and (_IN_PERCENT.search(series.title) or "%" in series.title or "percent" in series.title):
        percent = True
    if percent is None and folded(series.heading) != "cashyield" and any(each.line not in signed for each in prices):
        detail = f'is required, as "{printable(series.heading)}" may hold percentages or fractions: true or false'
        raise InvalidInput(Fault(detail, parameter="percent"))
    return {
        month_of(each.date): round(each.value / 100, 12) if percent and each.line not in signed else each.value
        for each in prices
    }
