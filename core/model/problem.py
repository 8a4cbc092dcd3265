"""A plan as mathematics: every date a time in years, every series spelled out, every rate continuous.

A client holds `cash`, which earns `r`, and `stock`, a geometric Brownian motion with drift `mu` and
volatility `sigma`. They trade and pay so as to minimise the weighted shortfall

    V(t, cash, stock) = E[ sum over open payments of  loss(due - paid) ],

whose loss is the weight times the shortfall, unless the goal has another (`goals`).
"""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.arguments import Review
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.fees import Fees
from goalfolio.core.model.funds import Menu
from goalfolio.core.model.goals import Payment
from goalfolio.core.model.lives import Life, all_alive
from goalfolio.core.model.market import AS_PLANNED, Conditions, Economy, LognormalMarket

PLAIN_FUND = "stock"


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
    indexed: float = 0.0
    """The part of it that follows prices."""


@dataclass(frozen=True)
class StockLimit:
    """An order ends with at most `share` of wealth in stock; above `share + drift` one must be placed."""

    share: float = 1.0
    drift: float = 0.0


class Corridor(NamedTuple):
    """From `t` on, an order ends with between `min_share` and `share` of wealth in stock."""

    t: float
    share: float
    min_share: float
    max_equity: float = 1.0


class Leftover(NamedTuple):
    """The wealth W that is left after the last goal, in the money of the start, adds  loss * amount / (amount + W)."""

    loss: float = 0.0
    amount: float = 1.0


@dataclass(frozen=True)
class Reviews:
    """When a client who trades only at reviews does so, and what else binds them."""

    interval: Review
    times: Floats
    """From 0 to the horizon, with the due dates."""
    corridors: tuple[Corridor, ...]
    """In order, the first from t = 0."""
    worst_fall: float
    surplus_share: float | None
    """None for the corridor's `share`."""
    min_order: float
    economy: Economy
    leftover: Leftover
    cash_months: float
    """Money that is needed within so many months moves into cash."""
    equities: tuple[float, ...]
    """For each fund, the part of it that is equities."""
    max_fall: float = 1.0
    withdrawal_tax: float = 0.0
    """Each payment here, and the leftover's amount, is the gross sum from which this is withheld."""


@dataclass(frozen=True)
class Problem:
    """All that the solver needs to know."""

    market: LognormalMarket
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
    cash_reserve: float = 0.0
    """Kept apart. The solvers see only the cash above it."""
    reviews: Reviews | None = None
    """None in the paper's model, whose client watches all the time."""
    menu: Menu | None = None
    """With a menu, `market` and `fees` are those of its most volatile portfolio."""
    names: tuple[str, str] = (PLAIN_FUND, PLAIN_FUND)
    """Without a menu, the names of the one fund and of the portfolio that holds it."""
    trading_days: tuple[str, tuple[int, ...]] | None = None
    """With a calendar, the days of the week on which there is trading, as "1111100"; and the holidays as ordinals."""
    advisory_rate: float = 0.0
    """The continuous rate of the advisory fee. Every return here is net of it."""
    lives: tuple[Life, ...] = ()
    """The goals and deposits here are those while all of them last. Without any, nobody dies."""
    survivors: tuple["Problem | None", ...] = ()
    """For each of a couple, the problem once they are alone, with the same reviews; None if they have no goal then."""

    @property
    def horizon(self) -> float:
        return self.due_dates[-1].t

    @property
    def worst_shortfall(self) -> float:
        of_goals = sum(payment.max_loss for day in self.due_dates for payment in day.payments)
        if self.lives:
            of_goals = self._expected_loss(())
            for survivor, other in zip(self.survivors, self.lives[::-1], strict=False):
                of_goals += survivor._expected_loss(()) - survivor._expected_loss((other,)) if survivor else 0.0
        return of_goals + (self.reviews.leftover.loss if self.reviews else 0.0)

    def _expected_loss(self, others: tuple[Life, ...]) -> float:
        """Of the payments that fall due while its own people and these others are all alive, if none is made."""
        chances = all_alive((*self.lives, *others), np.array([day.t for day in self.due_dates]))
        return float(chances @ [sum(payment.max_loss for payment in day.payments) for day in self.due_dates])


class Situation(NamedTuple):
    """Where in a plan a moment falls, and what prices and interest are then. A snapshot is of one situation."""

    t: float
    next_day: int
    """The first due date after today. It ends the period whose policy applies once today's goals are paid."""
    on_due_date: bool
    paying: bool
    """Whether goals are due today and not yet paid."""
    conditions: Conditions | None = AS_PLANNED
    """None in a projection, whose accounts each have their own."""
    survivor: int | None = None
    """Which of a couple is left alone. The due dates are then those of that survivor."""

    @property
    def funded(self) -> bool:
        return self.on_due_date and not self.paying
