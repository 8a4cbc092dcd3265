"""Picks one reading for each cell, by the conventions of its file."""

from collections.abc import Iterator

from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.dates import DATE_ORDER, doubtful_zone
from goalfolio.service.sheets.notation import ANY, Notation, Readings, possible_conventions
from goalfolio.service.sheets.numbers import DECIMAL
from goalfolio.service.sheets.schema import MAX_ROW_FAULTS, CellType, Column, Dialect, Row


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
