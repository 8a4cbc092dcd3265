"""The columns of a sheet, the parameters that say how it is written, and the rows that result."""

import csv
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
from pydantic import BaseModel, ConfigDict, Field, create_model

from goalfolio.core.advice.fields import ALIASES, HOLDING_FIELDS, QUERY_FIELDS, Unit
from goalfolio.core.base.arguments import DateOrder, DecimalMark, OtherColumns
from goalfolio.core.base.errors import Fault, InvalidInput, Mention, fault_mentioning

MAX_ROW_FAULTS = 5
"""The most faults reported for a row. More would make a batch of bad rows cost many times a batch of good ones."""


class CellType(Enum):
    """What the cells of a column must be."""

    TEXT = "text"
    FLAG = "true or false"
    NUMBER = "a number such as 1234.56"
    FACTOR = "a number such as 1.08"
    MONEY = "an amount such as 1234.56"
    FRACTION = "a fraction such as 0.01 or 1%"
    CURRENCY = "the code of a currency, such as USD"
    YEARS = "a number of years such as 1.5"
    DATE = "a day that exists, such as 2027-11-16"
    TIME = "a number of years or a day that exists, such as 1.5 or 2027-11-16"


@dataclass(frozen=True)
class Column:
    name: str
    kind: CellType
    required: bool = False
    aliases: tuple[str, ...] = ()
    heading: str | None = None
    """The file's own name for it, from the parameter `<name>_column`. The file must then have that column."""
    keeps_unit: bool = False
    """Whether the currency that an amount is written with goes into the row's values too, as `<name>_unit`."""
    is_exact: bool = False
    """Whether plain words such as `Cash Yield` are not taken for it, as a broker may mean something else by them."""

    @property
    def parameter(self) -> str:
        return f"{self.name}_column"

    def fits(self, heading: str) -> bool:
        """For a heading that is the column's, apart from letter case and spacing."""
        is_name = heading == self.name or ("_" in heading and heading.lower() == self.name)
        return is_name or not self.is_exact or self.heading is not None


class Dialect(BaseModel):
    """How a file is written, where its content alone may not show that."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    decimal: DecimalMark | None = Field(
        None, description="CSV: the decimal mark. Needed for `3.000` if no other number shows it."
    )
    date_order: DateOrder | None = Field(
        None, description="CSV: the order of day, month and year. Needed for `03/04/2027` if no other date shows it."
    )
    encoding: str | None = Field(
        None, description="CSV: needed only if the file is not in Unicode or Windows-1252, such as `windows-1250`."
    )
    other_columns: OtherColumns = Field(
        "refuse", description="CSV: what to do with unknown columns. With `fund_column` the default is `ignore`."
    )


class Row(msgspec.Struct, gc=False):
    line: int
    """Where it starts in the file, from 1."""
    values: dict[str, Any]
    """By column name. Empty and faulty cells are left out."""
    faults: tuple[Fault, ...] = ()
    currencies: tuple[str, ...] = ()
    """The signs and codes that its amounts carry."""
    stray: bool = False
    """Whether it is no account at all, such as a total or a row of another table. It then has a fault."""
    advice_id: str | None = None
    preview: Any = None
    """Once it is answered: the id of its record, and what a rollout would change."""


class PlanFunds(NamedTuple):
    """What the reader of a positions file needs to know of a plan."""

    names: Collection[str] = ()
    taxes_by_lots: bool = False


class RowLimit(NamedTuple):
    rows: int
    setting: str = "max_batch_rows"

    def exceeded(self) -> InvalidInput:
        return InvalidInput(Fault(f"the file has more rows than the limit {self.setting} ({self.rows:,})", pointer=""))


@dataclass(frozen=True)
class LeftOut:
    """A line of a positions file that is no holding. Its `reason` is `title`, `total`, `remark` or `other_table`."""

    line: int
    reason: str
    text: str


_CELL_TYPES: dict[Unit, CellType] = {
    "years": CellType.YEARS,
    "day": CellType.DATE,
    "time": CellType.TIME,
    "flag": CellType.FLAG,
    "amount": CellType.MONEY,
    "shares": CellType.NUMBER,
    "factor": CellType.FACTOR,
    "fraction": CellType.FRACTION,
    "names": CellType.TEXT,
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
    Column("acquired", CellType.DATE, is_exact=True),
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


class SheetLayout(_Headings):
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


def query_columns(layout: SheetLayout) -> list[Column]:
    for name in (*(column.parameter for column in POSITIONS_COLUMNS), "cash_funds", "cash"):
        if getattr(layout, name) is not None:
            detail = "is for a file with a row for each holding; send "
            raise InvalidInput(fault_mentioning(detail, Mention("fund_column"), " too", parameter=name))
    return [replace(column, heading=getattr(layout, column.parameter)) for column in COLUMNS]
