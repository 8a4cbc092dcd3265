"""The columns of a file of holdings, each row a question to a plan."""

from dataclasses import replace

from pydantic import Field

from goalfolio.core.sheets.forms import Column, Dialect, Kind, Sheet
from goalfolio.core.sheets.reading import read_sheet

COLUMNS = (
    Column("id", Kind.TEXT),
    Column("plan_id", Kind.TEXT),
    Column("t", Kind.YEARS),
    Column("date", Kind.DATE),
    Column("cash", Kind.MONEY, required=True, aliases=("x0",)),
    Column("stock", Kind.MONEY, required=True, aliases=("x1",)),
    Column("funded", Kind.FLAG),
    Column("last_review", Kind.TIME),
    Column("price", Kind.MONEY),
    Column("lot", Kind.NUMBER),
    Column("shares_held", Kind.NUMBER),
    Column("withdraw", Kind.MONEY),
    Column("price_buffer", Kind.FRACTION),
    Column("currency", Kind.CURRENCY),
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
    columns = [replace(column, heading=getattr(layout, f"{column.name}_column")) for column in COLUMNS]
    return read_sheet(data, columns, layout, max_rows)
