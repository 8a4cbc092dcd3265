"""From a table's cells to values. Each cell gets one reading, by the conventions of its file."""

import re
from collections.abc import Callable, Iterable, Iterator

from goalfolio.core.base.errors import Fault, InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.cells import (
    ANY,
    DATE_ORDER,
    DECIMAL,
    Notation,
    Readings,
    currency_in,
    doubtful_zone,
    hundredths,
    is_currency,
    is_hundredth,
    plain_convention,
    possible_conventions,
    read_date,
    read_fraction,
    read_number,
    read_years,
    without_currency,
)
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, CellType, Column, Dialect, Row
from goalfolio.service.sheets.tables import Table
from goalfolio.service.sheets.totals import Labels

_NUMERIC = (CellType.MONEY, CellType.NUMBER, CellType.FACTOR, CellType.FRACTION, CellType.YEARS)
_EMPTY: Readings = {}
_ACCOUNTING_ZEROS = ("-", "\u2013", "\u2212")
"""A dash means 0 only beside a currency sign. Alone, it may as well stand for an amount that is not known."""
_LITERAL = re.compile(r'^="([^"]*)"$')
_YES = "true t yes y 1 1.0 on wahr ja vrai oui verdadero sí vero sì waar"
_NO = "false f no n 0 0.0 off falsch nein faux non falso onwaar nee"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


class Style:
    """The conventions of one file: those that the caller states, or else those that all its cells allow."""

    def __init__(self, dialect: Dialect, cell_conventions: set[tuple[str, ...]]) -> None:
        self._stated = {DECIMAL: dialect.decimal, DATE_ORDER: dialect.date_order}
        self._possible = {
            notation: {stated} if stated else possible_conventions(notation, cell_conventions)
            for notation, stated in self._stated.items()
        }
        self._settled = {ANY}.union(*(names for names in self._possible.values() if len(names) == 1))

    def amounts(self, readings: Readings) -> set[float]:
        """What a number outside the columns may be. It has no say in the file's decimal mark."""
        fitting = {value for name, value in readings.items() if name in self._possible[DECIMAL]}
        return fitting or set(readings.values())

    def fill(self, rows: list[Row], column: Column, texts: list[str], cells: list[Readings]) -> None:
        name, settled = column.name, self._settled
        for row, text, readings in zip(rows, texts, cells, strict=True):
            for convention in readings:
                if convention in settled:
                    row.values[name] = readings[convention]
                    break
            else:
                if text and len(row.faults) < MAX_ROW_FAULTS:
                    self._fill_doubtful(row, column, text, readings)

    def _fill_doubtful(self, row: Row, column: Column, text: str, readings: Readings) -> None:
        """For a cell that no settled convention reads. Raises InvalidInput if only the caller can decide."""
        if not readings:
            _refuse(row, column, text, _objection(column.kind, text))
            return
        notation = DECIMAL if next(iter(readings)) in DECIMAL.conventions else DATE_ORDER
        possible = self._possible[notation]
        fitting = {name: value for name, value in readings.items() if name in possible} or readings
        if stated := self._stated[notation]:
            _refuse(row, column, text, "does not fit ", Mention(notation.parameter, stated))
        elif (customary := notation.customary(text)) and customary in possible:
            row.values[column.name] = readings[customary]
        elif len(values := set(fitting.values())) == 1:
            row.values[column.name] = values.pop()
        elif possible and column.kind in (CellType.FACTOR, CellType.FRACTION):  # neither is ever in the thousands
            row.values[column.name] = min(values, key=abs)
        elif not possible:  # one mistyped cell may be the cause, and it must not fail the whole file
            _refuse(row, column, text, *_choices(notation, fitting), ", and the file's other cells disagree")
        else:
            cell, why = f'"{printable(text)}" on line {row.line} ', ", and nothing else in the file decides"
            raise InvalidInput(fault_mentioning(cell, *_choices(notation, fitting), why, parameter=notation.parameter))


def _refuse(row: Row, column: Column, text: str, *objection: str | Mention) -> None:
    row.faults += (fault_mentioning(f'"{printable(text)}" ', *objection, parameter=column.name),)


def _objection(kind: CellType, text: str) -> str:
    if kind in (CellType.DATE, CellType.TIME) and (zone := doubtful_zone(text)):
        return f"is in the time zone {zone}, so it may be another day in the plan's; give the day alone"
    return f"must be {kind.value}"


def _choices(notation: Notation, readings: Readings) -> Iterator[str | Mention]:
    """As in "could be 7 (decimal=point) or 7000 (decimal=comma)"."""
    for number, (convention, value) in enumerate(readings.items()):
        yield f"{' or' if number else 'could be'} {str(value).removesuffix('.0')} ("
        yield from (Mention(notation.parameter, convention), ")")


def labels_of(table: Table) -> Labels:
    place = table.header.label_place
    return Labels([""] * len(table.rows) if place is None else _unwrapped(table.cells[place]), table.notes)


def conventions_of(table: Table, dialect: Dialect) -> set[tuple[str, ...]]:
    """For each cell, the conventions that can read it."""
    found = set[tuple[str, ...]]()
    for column, (place, *_) in with_pauses(table.header.places.items()):
        if column.kind not in (CellType.TEXT, CellType.CURRENCY):
            cells = list(set(_unwrapped(table.cells[place])))
            if column.kind in _NUMERIC and (convention := _plain(cells, dialect)):
                found.add((convention,))
            else:
                found.update(map(tuple, _read(column, cells, [Row(0, {}) for _ in cells], None)))
    return found


def fill_values(table: Table, dialect: Dialect, elsewhere: Iterable[tuple[str, ...]] = ()) -> Style:
    """`elsewhere` is `conventions_of` the rest of the file, if the table is only a part of it."""
    style = _fill_columns(table, dialect, set(elsewhere))
    _fill_currencies(table)
    return style


def _fill_columns(table: Table, dialect: Dialect, cell_conventions: set[tuple[str, ...]]) -> Style:
    rows, doubtful = table.rows, []
    for column, (place, *_) in with_pauses(table.header.places.items()):
        cells = _unwrapped(table.cells[place])
        unit = currency_in(table.header.headings[place]) if column.kind is CellType.MONEY else None
        if column.kind is CellType.TEXT:
            _fill(rows, column.name, cells, str)
        elif column.kind in _NUMERIC and not unit and (convention := _plain(cells, dialect)):
            _fill(rows, column.name, cells, float)
            cell_conventions.add((convention,))
        elif column.kind is not CellType.CURRENCY:
            doubtful.append((column, cells, readings := _read(column, cells, rows, unit)))
            cell_conventions.update(map(tuple, readings))
    style = Style(dialect, cell_conventions)
    for column, cells, readings in with_pauses(doubtful):
        style.fill(rows, column, cells, readings)
    return style


def _plain(cells: list[str], dialect: Dialect) -> str | None:
    return None if dialect.decimal == "comma" else plain_convention(cells)


def _fill_currencies(table: Table) -> None:
    """Gives each row the signs in its currency columns, and in the unnamed columns that follow an amount."""
    named = [place for column, at in table.header.places.items() if column.kind is CellType.CURRENCY for place in at]
    for place in (*named, *table.header.currency_places):
        # A currency column that comes only once is the whole row's. Any other is that of the amount before it.
        before = (column for column, at in table.header.places.items() if column.keeps_unit and at[0] == place - 1)
        amount = None if named == [place] else next(before, None)
        for row, sign in zip(table.rows, _unwrapped(table.cells[place]), strict=True):
            if is_hundredth(sign):
                detail = "is a hundredth, but of which amounts is not clear; write it in their cells or headings"
            elif is_currency(sign):
                row.currencies += (sign,)
                if amount:
                    row.values.setdefault(f"{amount.name}_unit", sign)
                continue
            elif sign and place in named:
                detail = f"must be {CellType.CURRENCY.value}"
            else:
                continue
            if len(row.faults) < MAX_ROW_FAULTS:
                row.faults += (Fault(f'"{printable(sign)}" {detail}', parameter="currency"),)


def _unwrapped(texts: list[str]) -> list[str]:
    """Brokers write ="0012" to keep a spreadsheet from dropping the zeros."""
    if '="' not in "".join(texts):
        return texts
    return [found[1] if (found := _LITERAL.match(text)) else text for text in texts]


def _fill(rows: list[Row], name: str, texts: list[str], kind: Callable[[str], object]) -> None:
    for row, text in zip(rows, texts, strict=True):
        if text:
            row.values[name] = kind(text)


def _read(column: Column, texts: list[str], rows: list[Row], unit: str | None) -> list[Readings]:
    if column.kind is CellType.MONEY:
        key = f"{column.name}_unit" if column.keeps_unit else None
        return [_read_money(text, row, unit, key) if text else _EMPTY for text, row in zip(texts, rows, strict=True)]
    read = _READERS[column.kind]
    return list(map({text: read(text) or _EMPTY for text in set(texts)}.__getitem__, texts))


def _read_money(text: str, row: Row, unit: str | None, key: str | None) -> Readings:
    """`unit` is the currency in the heading, which a cell's own overrules. The row keeps it under `key`."""
    amount, currency = (text, None) if text[0].isdigit() and text[-1].isdigit() else without_currency(text)
    readings = {ANY: 0.0} if currency and amount in _ACCOUNTING_ZEROS else read_number(amount)
    if not (currency := currency or unit):
        return readings
    row.currencies += (currency,)
    if key:
        row.values[key] = currency
    return hundredths(readings) if is_hundredth(currency) else readings


_READERS: dict[CellType, Callable[[str], Readings]] = {
    CellType.FLAG: lambda text: {ANY: _FLAGS[text.lower()]} if text.lower() in _FLAGS else {},
    CellType.NUMBER: read_number,
    CellType.FACTOR: read_number,
    CellType.FRACTION: read_fraction,
    CellType.YEARS: read_years,
    CellType.DATE: read_date,
    CellType.TIME: lambda text: read_date(text) or read_years(text),
}
