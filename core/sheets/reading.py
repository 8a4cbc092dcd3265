"""From a file to rows of values."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import Any

from goalfolio.core.errors import Fault, InvalidInput
from goalfolio.core.plan.faults import printable
from goalfolio.core.sheets.currencies import without_currency
from goalfolio.core.sheets.dates import DATE_ORDER, read_date
from goalfolio.core.sheets.encoding import decode
from goalfolio.core.sheets.forms import Column, Dialect, Kind, Row, Sheet
from goalfolio.core.sheets.notation import ANY, Notation, Readings, possible_conventions
from goalfolio.core.sheets.numbers import DECIMAL, read_number, read_years
from goalfolio.core.sheets.records import split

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
    readings = {column: _read(column, texts[column], rows) for column in texts if column.kind is not Kind.TEXT}
    style = _Style(dialect, set(map(tuple, chain(*readings.values()))))
    for column in texts:
        if column in readings:
            style.fill(rows, column, texts[column], readings[column])
        else:
            _fill_text(rows, column.name, texts[column])
    return Sheet([column.name for column in texts], rows)


def _unwrapped(texts: list[str]) -> list[str]:
    """Brokers write ="0012" to keep a spreadsheet from dropping the zeros."""
    return [_LITERAL.sub(r"\1", text) if '="' in text else text for text in texts]


def _fill_text(rows: list[Row], name: str, texts: list[str]) -> None:
    for row, text in zip(rows, texts, strict=True):
        if text:
            row.values[name] = text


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


class _Unreadable(Exception):
    """Says what is wrong with a cell."""


class _Style:
    """The conventions of one file: those that the caller states, or else those that all its cells allow."""

    def __init__(self, dialect: Dialect, shapes: set[tuple[str, ...]]) -> None:
        self._stated = {DECIMAL: dialect.decimal, DATE_ORDER: dialect.date_order}
        self._possible = {
            notation: {stated} if stated else possible_conventions(notation, shapes)
            for notation, stated in self._stated.items()
        }
        self._settled = {ANY}.union(*(names for names in self._possible.values() if len(names) == 1))

    def fill(self, rows: list[Row], column: Column, texts: list[str], cells: list[Readings]) -> None:
        name, settled = column.name, self._settled
        for row, text, readings in zip(rows, texts, cells, strict=True):
            for convention in readings:
                if convention in settled:
                    row.values[name] = readings[convention]
                    break
            else:
                if text:
                    self._fill_doubtful(row, column, text, readings)

    def _fill_doubtful(self, row: Row, column: Column, text: str, readings: Readings) -> None:
        try:
            if not readings:
                raise _Unreadable(f"must be {column.kind.value}")
            notation = DECIMAL if next(iter(readings)) in DECIMAL.conventions else DATE_ORDER
            row.values[column.name] = self._choose(notation, readings, text, row.line)
        except _Unreadable as error:
            row.faults += (Fault(f'"{printable(text)}" {error}', parameter=column.name),)

    def _choose(self, notation: Notation, readings: Readings, text: str, line: int) -> Any:
        if stated := self._stated[notation]:
            raise _Unreadable(f"does not fit {notation.parameter}={stated}")
        possible = self._possible[notation]
        if (customary := notation.customary(text)) and customary in possible:
            return readings[customary]
        fitting = {name: value for name, value in readings.items() if name in possible} or readings
        if len(values := set(fitting.values())) == 1:
            return values.pop()
        doubt = "could be " + " or ".join(_option(notation, name, value) for name, value in fitting.items())
        if not possible:  # perhaps for one mistyped cell, which must not fail the whole file
            raise _Unreadable(f"{doubt}, and the file's other cells disagree")
        detail = f'"{printable(text)}" on line {line} {doubt}, and nothing else in the file decides'
        raise InvalidInput(Fault(detail, parameter=notation.parameter))


def _option(notation: Notation, convention: str, value: object) -> str:
    return f"{str(value).removesuffix('.0')} ({notation.parameter}={convention})"
