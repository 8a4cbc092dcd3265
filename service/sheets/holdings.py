"""The columns of a file of holdings, each row a question to a plan."""

import csv
from dataclasses import replace
from functools import cached_property

from pydantic import Field

from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.service.sheets.reading import read_sheet
from goalfolio.service.sheets.schema import CellType, Column, Dialect, Sheet
from goalfolio.service.sheets.workbooks import MAX_WORKBOOK_BYTES

COLUMNS = (
    Column("id", CellType.TEXT),
    Column("plan_id", CellType.TEXT),
    Column("t", CellType.YEARS),
    Column("date", CellType.DATE),
    Column("cash", CellType.MONEY, required=True, aliases=("x0",)),
    Column("stock", CellType.MONEY, required=True, aliases=("x1",)),
    Column("funded", CellType.FLAG),
    Column("last_review", CellType.TIME),
    Column("price", CellType.MONEY),
    Column("lot", CellType.NUMBER),
    Column("shares_held", CellType.NUMBER),
    Column("withdraw", CellType.MONEY),
    Column("price_buffer", CellType.FRACTION),
    Column("basis", CellType.MONEY),
    Column("currency", CellType.CURRENCY),
)


def _heading(name: str) -> str | None:
    return Field(None, min_length=1, description=f"CSV: the file's own name for the column `{name}`.")


class HoldingsLayout(Dialect):
    """How a file of holdings differs from the plain form."""

    id_column: str | None = _heading("id")
    plan_id_column: str | None = _heading("plan_id")
    t_column: str | None = _heading("t")
    date_column: str | None = _heading("date")
    cash_column: str | None = _heading("cash")
    stock_column: str | None = _heading("stock")
    funded_column: str | None = _heading("funded")
    last_review_column: str | None = _heading("last_review")
    price_column: str | None = _heading("price")
    lot_column: str | None = _heading("lot")
    shares_held_column: str | None = _heading("shares_held")
    withdraw_column: str | None = _heading("withdraw")
    price_buffer_column: str | None = _heading("price_buffer")
    currency_column: str | None = _heading("currency")
    basis_column: str | None = _heading("basis")
    fund_column: str | None = Field(
        None, min_length=1, description="CSV: the column of the funds' names. The file then has a row for each holding."
    )
    value_column: str | None = _heading("value")
    shares_column: str | None = _heading("shares")
    average_cost_column: str | None = _heading("average_cost")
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
    for name in ("value_column", "shares_column", "average_cost_column", "cash_funds", "cash"):
        if getattr(layout, name) is not None:
            detail = "is for a file with a row for each holding; send "
            raise InvalidInput(fault_mentioning(detail, Mention("fund_column"), " too", parameter=name))
    return [replace(column, heading=getattr(layout, column.parameter)) for column in COLUMNS]
