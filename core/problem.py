"""A plan as mathematics: every date a time in years, every series spelled out, every rate continuous.

A client holds `cash`, which earns `r`, and `stock`, a geometric Brownian motion with drift `mu` and
volatility `sigma`. They trade and pay so as to minimise the weighted shortfall

    V(t, cash, stock) = E[ sum over open payments of  weight * max(due - paid, 0) ].
"""

import datetime as dt
from dataclasses import dataclass

from goalfolio.core.fees import Fees

DAYS_PER_YEAR = 365.25
SAME_TIME = 1e-6
"""Two times, in years, that differ by no more than this are one."""


@dataclass(frozen=True)
class Payment:
    """What one goal asks for on one day."""

    goal: str
    date: dt.date | None
    """The payment's own date, which a trading calendar may put after the day on which it falls due."""
    due: float
    """In the money of its day, rounded to the currency's minor unit; above 0."""
    weight: float
    """Per unit of that money, so that `weight * due` is the plan's weight times its amount; above 0."""
    essential: bool


@dataclass(frozen=True)
class DueDate:
    """A day on which goals are paid."""

    t: float
    date: dt.date | None
    payments: tuple[Payment, ...]
    """In paying order: essential ones first, then by falling weight."""


@dataclass(frozen=True)
class Deposit:
    """Cash that arrives at `t`, before any payment of that day."""

    t: float
    amount: float


@dataclass(frozen=True)
class StockLimit:
    """An order ends with at most `share` of wealth in stock; above `share + drift` one must be placed."""

    share: float = 1.0
    drift: float = 0.0


@dataclass(frozen=True)
class Problem:
    """All that the solver needs to know."""

    mu: float
    sigma: float
    r: float
    fees: Fees
    due_dates: tuple[DueDate, ...]
    """In order, more than SAME_TIME apart; the first may be at t = 0."""
    deposits: tuple[Deposit, ...] = ()
    """In order, one for each time, all with 0 < t <= horizon. One on a due date has exactly that date's t."""
    stock_limit: StockLimit = StockLimit()
    start: dt.date | None = None
    currency: str | None = None
    decimals: int | None = None
    """Digits of the currency's minor unit, or None when money is not rounded."""

    @property
    def horizon(self) -> float:
        return self.due_dates[-1].t

    @property
    def worst_shortfall(self) -> float:
        return sum(payment.weight * payment.due for day in self.due_dates for payment in day.payments)
