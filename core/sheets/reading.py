"""From a file to rows of values."""

import re
from collections.abc import Callable, Sequence
from functools import cache

from goalfolio.core.sheets.currencies import without_currency
from goalfolio.core.sheets.dates import read_date
from goalfolio.core.sheets.encoding import decode
from goalfolio.core.sheets.forms import Column, Dialect, Kind, Row, Sheet
from goalfolio.core.sheets.notation import ANY, Readings
from goalfolio.core.sheets.numbers import plain_convention, read_number, read_years
from goalfolio.core.sheets.records import split
from goalfolio.core.sheets.style import Style

_NUMERIC = (Kind.MONEY, Kind.NUMBER, Kind.YEARS)
_LITERAL = re.compile(r'^="([^"]*)"$')
_YES = "true t yes y 1 1.0 on wahr ja vrai oui verdadero sí vero sì waar"
_NO = "false f no n 0 0.0 off falsch nein faux non falso onwaar nee"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def read_sheet(data: bytes, columns: Sequence[Column], dialect: Dialect, max_rows: int) -> Sheet:
    """Raises InvalidInput if the file as a whole cannot be read. A bad cell is a fault of its row alone."""
    text = decode(data, dialect.encoding)
    header, records = split(text, columns, max_rows, ignore_others=dialect.other_columns == "ignore")
    rows = [row for row, _ in records]
    texts = {column: _unwrapped([cells[place] for _, cells in records]) for column, (place,) in header.places.items()}
    _fill_columns(rows, texts, dialect)
    return Sheet([column.name for column in texts], rows)


def _fill_columns(rows: list[Row], texts: dict[Column, list[str]], dialect: Dialect) -> None:
    shapes, readings = set[tuple[str, ...]](), {}
    for column, cells in texts.items():
        if column.kind is Kind.TEXT:
            _fill(rows, column.name, cells, str)
        elif column.kind in _NUMERIC and dialect.decimal != "comma" and (convention := plain_convention(cells)):
            _fill(rows, column.name, cells, float)
            shapes.add((convention,))
        else:
            readings[column] = _read(column, cells, rows)
            shapes.update(map(tuple, readings[column]))
    style = Style(dialect, shapes)
    for column, meanings in readings.items():
        style.fill(rows, column, texts[column], meanings)


def _unwrapped(texts: list[str]) -> list[str]:
    """Brokers write ="0012" to keep a spreadsheet from dropping the zeros."""
    return [_LITERAL.sub(r"\1", text) if '="' in text else text for text in texts]


def _fill(rows: list[Row], name: str, texts: list[str], kind: Callable[[str], object]) -> None:
    for row, text in zip(rows, texts, strict=True):
        if text:
            row.values[name] = kind(text)


def _read(column: Column, texts: list[str], rows: list[Row]) -> list[Readings]:
    if column.kind is Kind.MONEY:
        return [_read_money(text, row) for text, row in zip(texts, rows, strict=True)]
    return list(map(cache(_READERS[column.kind]), texts))


def _read_money(text: str, row: Row) -> Readings:
    if text[:1].isdigit() and text[-1].isdigit():
        return read_number(text)
    amount, currency = without_currency(text)
    if currency:
        row.currencies += (currency,)
    return read_number(amount)


_READERS: dict[Kind, Callable[[str], Readings]] = {
    Kind.FLAG: lambda text: {ANY: _FLAGS[text.lower()]} if text.lower() in _FLAGS else {},
    Kind.NUMBER: read_number,
    Kind.YEARS: read_years,
    Kind.DATE: read_date,
    Kind.TIME: lambda text: read_date(text) or read_years(text),
}
