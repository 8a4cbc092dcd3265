"""The answers of a solved plan."""

import datetime as dt
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from goalfolio.core.base.text import Notice

if TYPE_CHECKING:
    from goalfolio.core.kernels.compiling import Floats


# The answers have no slots, with which orjson would take four times as long to write them.
@dataclass
class Asked:
    """The question, as it was understood."""

    t: float
    date: dt.date | None
    cash: float
    stock: float
    funded: bool
    price: float | None
    lot: float | None
    shares_held: float | None = None
    withdraw: float | None = None
    price_buffer: float | None = None
    basis: float | None = None
    price_index: float | None = None
    cash_yield: float | None = None
    inflation: float | None = None
    peak: float | None = None
    allowance: float | None = None
    alive: list[str] | None = None


@dataclass
class Funding:
    """What to pay to one goal today, of the sum that is due."""

    goal: str
    date: dt.date | None
    due: float
    pay: float


@dataclass
class TaxLot:
    """Shares that were bought together, and what they cost."""

    shares: float
    basis: float
    date: dt.date | None


@dataclass
class FundAfter:
    """What is held of one fund. `shares`, `basis` and `lots` are null unless the question gave them."""

    fund: str
    value: float
    shares: float | None
    basis: float | None
    lots: list[TaxLot] | None = None


@dataclass
class Holdings:
    """Cash and stock, which is the sum of the `holdings`."""

    cash: float
    stock: float
    holdings: list[FundAfter] = field(default_factory=list)


@dataclass
class BrokerOrder:
    """An order for one fund. `fee` and `tax` come on top of a buy, and off the proceeds of a sale."""

    fund: str
    action: Literal["buy", "sell"]
    amount: float
    fee: float
    tax: float
    shares: float | None
    sell_all: bool
    gain: float | None = None
    """That a sale realises, if the basis is known. It is negative for a loss."""
    lots: list[TaxLot] | None = None
    """Those that a sale takes, if the plan taxes by lots."""


@dataclass
class HoldRange:
    """The stock holdings around `after` that, at the same wealth, need no trade."""

    min_stock: float
    max_stock: float


@dataclass(frozen=True)
class NextGoal:
    """The next payment. Ask again on its `date`."""

    name: str
    t: float
    date: dt.date | None
    amount: float


@dataclass(frozen=True)
class NextReview:
    """The next scheduled review."""

    t: float
    date: dt.date | None


@dataclass
class Odds:
    """The chance that a goal is met, with every open payment within its `tolerance`; and that every minimum is paid."""

    goal: str
    probability: float
    minimum_probability: float


@dataclass
class Action:
    """What to do now: the orders, sales first, and then the payments."""

    policy_version: str
    query: Asked
    action: Literal["hold", "buy", "sell"]
    amount: float
    fee: float
    shares: float | None
    funding: list[Funding]
    after: Holdings
    weighted_shortfall: float
    hold_range: HoldRange
    next_goal: NextGoal | None
    reason: Notice
    warnings: list[Notice]
    sell_all: bool = False
    withdrawn: float = 0.0
    next_review: NextReview | None = None
    protected: list[str] = field(default_factory=list)
    orders: list[BrokerOrder] = field(default_factory=list)
    portfolio: str | None = None
    tax: float = 0.0
    odds: list[Odds] | None = None
    peak: float | None = None


@dataclass(frozen=True)
class ValueGrid:
    """`value[i, j]`, `trade[i, j]` and `payment[i, j]` are for the holdings `cash[i]` and `stock[j]`."""

    t: float
    date: dt.date | None
    funded: bool
    cash: "Floats"
    stock: "Floats"
    value: "Floats"
    trade: "Floats"
    """The order: positive to buy, negative to sell."""
    payment: "Floats"
    """The sum paid to the day's goals."""
