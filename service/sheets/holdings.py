"""The columns of a file of holdings, each row a question to a plan."""

from dataclasses import replace

from pydantic import Field

from goalfolio.service.sheets.reading import read_sheet
from goalfolio.service.sheets.schema import CellType, Column, Dialect, Sheet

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


def read_holdings(data: bytes, layout: HoldingsLayout, max_rows: int) -> Sheet:
    columns = [replace(column, heading=getattr(layout, column.parameter)) for column in COLUMNS]
    return read_sheet(data, columns, layout, max_rows)
