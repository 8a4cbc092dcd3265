"""The columns of a file of holdings, each row a question to a plan."""

import csv
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from goalfolio.core.advice.fields import ALIASES, HOLDING_FIELDS, QUERY_FIELDS, Unit
from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.service.sheets.reading import read_sheet
from goalfolio.service.sheets.schema import CellType, Column, Dialect, Sheet
from goalfolio.service.sheets.workbooks import MAX_WORKBOOK_BYTES

_CELL_TYPES: dict[Unit, CellType] = {
    "years": CellType.YEARS,
    "day": CellType.DATE,
    "time": CellType.TIME,
    "flag": CellType.FLAG,
    "amount": CellType.MONEY,
    "shares": CellType.NUMBER,
    "factor": CellType.FACTOR,
    "fraction": CellType.FRACTION,
}
_IN_ANY_SPELLING = {"t", "date", "funded", "last_review", "cash", "stock", "withdraw", "price_buffer"}
_IN_ANY_SPELLING |= {"value", "shares", "shares_held", "price", "lot", "basis"}
"""No other field's column is guessed: a broker's own `Inflation` must not change the advice."""


def _column(name: str, unit: Unit) -> Column:
    required, aliases = name in ("cash", "stock"), ALIASES.get(name, ())
    return Column(name, _CELL_TYPES[unit], required, aliases, is_exact=name not in _IN_ANY_SPELLING)


COLUMNS = (
    Column("id", CellType.TEXT),
    Column("plan_id", CellType.TEXT),
    *(_column(name, field.unit) for name, field in QUERY_FIELDS.items()),
    Column("currency", CellType.CURRENCY),
)
POSITIONS_COLUMNS = (
    *(_column(name, unit) for name, unit in HOLDING_FIELDS.items() if name not in QUERY_FIELDS),
    Column("average_cost", CellType.MONEY),
)
"""What only a positions file has, beside the `fund`."""


def _heading(column: Column) -> Any:
    description = f"CSV: the file's own name for the column `{column.name}`."
    return str | None, Field(None, min_length=1, description=description)


if TYPE_CHECKING:
    _Headings = Dialect
else:
    _Headings = create_model(
        "Headings", __base__=Dialect, **{each.parameter: _heading(each) for each in COLUMNS + POSITIONS_COLUMNS}
    )


class HoldingsLayout(_Headings):
    """How a file of holdings differs from the plain form. Each column has a parameter `<name>_column`."""

    fund_column: str | None = Field(
        None, min_length=1, description="CSV: the column of the funds' names. The file then has a row for each holding."
    )
    cash_funds: str | None = Field(
        None, max_length=10_000, description="With `fund_column`: the names that count as cash, separated by commas."
    )
    cash: float | None = Field(
        None, allow_inf_nan=False, description="With `fund_column`: the cash of each account, if the file has none."
    )

    @cached_property
    def cash_names(self) -> set[str]:
        """In lower case. A name that has a comma is written in quotes."""
        rows = csv.reader((self.cash_funds or "").replace("\u00a0", " ").splitlines(), skipinitialspace=True)
        return {name.strip().casefold() for row in rows for name in row} - {""}


def read_holdings(
    data: bytes, layout: HoldingsLayout, max_rows: int, max_workbook_bytes: int = MAX_WORKBOOK_BYTES
) -> Sheet:
    return read_sheet(data, holdings_columns(layout), layout, max_rows, max_workbook_bytes)


def holdings_columns(layout: HoldingsLayout) -> list[Column]:
    for name in (*(column.parameter for column in POSITIONS_COLUMNS), "cash_funds", "cash"):
        if getattr(layout, name) is not None:
            detail = "is for a file with a row for each holding; send "
            raise InvalidInput(fault_mentioning(detail, Mention("fund_column"), " too", parameter=name))
    return [replace(column, heading=getattr(layout, column.parameter)) for column in COLUMNS]
