"""Picks one reading for each cell, by the conventions of its file."""

from typing import Any

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.dates import DATE_ORDER, doubtful_zone
from goalfolio.service.sheets.notation import ANY, Notation, Readings, possible_conventions
from goalfolio.service.sheets.numbers import DECIMAL
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, CellType, Column, Dialect, Row


class _Unreadable(Exception):
    """Says what is wrong with a cell."""


class Style:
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
                if text and len(row.faults) < MAX_ROW_FAULTS:
                    self._fill_doubtful(row, column, text, readings)

    def _fill_doubtful(self, row: Row, column: Column, text: str, readings: Readings) -> None:
        if not readings:
            row.faults += (_fault(column, text, _objection(column.kind, text)),)
            return
        try:
            notation = DECIMAL if next(iter(readings)) in DECIMAL.conventions else DATE_ORDER
            row.values[column.name] = self._choose(notation, readings, text, row.line)
        except _Unreadable as error:
            row.faults += (_fault(column, text, str(error)),)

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


def _fault(column: Column, text: str, objection: str) -> Fault:
    return Fault(f'"{printable(text)}" {objection}', parameter=column.name)


def _objection(kind: CellType, text: str) -> str:
    if kind in (CellType.DATE, CellType.TIME) and (zone := doubtful_zone(text)):
        return f"is in the time zone {zone}, so it may be another day in the plan's; give the day alone"
    return f"must be {kind.value}"


def _option(notation: Notation, convention: str, value: object) -> str:
    return f"{str(value).removesuffix('.0')} ({notation.parameter}={convention})"
