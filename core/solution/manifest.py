"""The manifest of a solution: all that answering needs from the plan, and which page holds each time.

It is stored rather than worked out again from the request, so that answers never change with the code that
reads plans.
"""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np

from goalfolio.core.base.arguments import Review
from goalfolio.core.base.text import listed, money
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME, date_at
from goalfolio.core.model.fees import Fees, rescaled
from goalfolio.core.model.funds import Menu
from goalfolio.core.model.goals import Payment
from goalfolio.core.model.lives import Life
from goalfolio.core.model.market import Economy, LognormalMarket
from goalfolio.core.model.money import Broker, rounded
from goalfolio.core.model.problem import Leftover, Problem, Situation
from goalfolio.core.solution.container import Arrays

MANIFEST = "index"
"""The name of its blob."""


def describe(problem: Problem) -> tuple[Arrays, dict[str, Any]]:
    """The arrays and the metadata that every format's manifest has."""
    days = problem.due_dates
    payments = [payment for day in days for payment in day.payments]
    goals = {name: number for number, name in enumerate(dict.fromkeys(p.goal for p in payments))}
    metadata = {
        "mu": problem.market.mu,
        "sigma": problem.market.sigma,
        "r": problem.market.r,
        "share": problem.stock_limit.share,
        "drift": problem.stock_limit.drift,
        "start": _ordinal(problem.start),
        "currency": problem.currency,
        "decimals": problem.decimals,
        "worst_shortfall": problem.worst_shortfall,
        "goals": list(goals),
        "tolerances": list({payment.goal: payment.tolerance for payment in payments}.values()),
    }
    for name in (
        "cash_reserve",
        "advisory_rate",
        "names",
        "trading_days",
    ):  # format 1 has these only where a plan sets them
        metadata |= {name: value} if (value := getattr(problem, name)) != getattr(Problem, name) else {}
    arrays: Arrays = {
        "fees": problem.fees,
        "deposit.t": np.array([deposit.t for deposit in problem.deposits]),
        "deposit.amount": np.array([deposit.amount for deposit in problem.deposits], np.float64),
        "day.t": np.array([day.t for day in days], np.float64),
        "day.date": np.array([_ordinal(day.date) for day in days], np.int32),
        "day.first_payment": np.cumsum([0, *(len(day.payments) for day in days)], dtype=np.int32),
        "payment.goal": np.array([goals[payment.goal] for payment in payments], np.int32),
        "payment.date": np.array([_ordinal(payment.date) for payment in payments], np.int32),
        "payment.due": np.array([payment.due for payment in payments], np.float64),
        "payment.weight": np.array([payment.weight for payment in payments], np.float64),
        "payment.essential": np.array([payment.essential for payment in payments], np.bool_),
    }
    return arrays, metadata


def _ordinal(date: dt.date | None) -> int:
    return date.toordinal() if date else 0


def _date(ordinal: int) -> dt.date | None:
    return dt.date.fromordinal(ordinal) if ordinal else None


def fees_in_units(fees: Fees, units: float) -> Fees:
    """The plans of one broker have the same fees, so they are rescaled once for all of them."""
    return _rescaled(fees.tobytes(), fees.shape, units).copy()


@lru_cache(256)
def _rescaled(fees: bytes, shape: tuple[int, ...], units: float) -> Fees:
    return rescaled(np.frombuffer(fees).reshape(shape), units)


class Manifest(ABC):
    """A decoded manifest. Each format adds its table of contents."""

    review: Review | None = None
    """How often the plan's client trades, in the model with reviews."""
    min_order = 0.0
    menu: Menu | None = None
    economy: Economy | None = None
    """None before format 3, whose solutions know nothing of actual prices and interest."""
    leftover = Leftover()
    withdrawal_tax, max_fall = 0.0, 1.0
    fund_equities: tuple[float, ...] = (1.0,)
    lives: tuple[Life, ...] = ()

    def __init__(self, arrays: Arrays, metadata: dict[str, Any]) -> None:
        self.market = LognormalMarket(metadata["mu"], metadata["sigma"], metadata["r"])
        self.share: float = metadata["share"]
        self.drift: float = metadata["drift"]
        self.start = _date(metadata["start"])
        self.currency: str | None = metadata["currency"]
        self.decimals: int | None = metadata["decimals"]
        self.worst_shortfall: float = metadata["worst_shortfall"]
        self.policy_version = "1" if self.decimals is None else "2"
        """Raised when a corrected fault makes a stored solution give another order or payment."""
        self.units: float = 10.0 ** (self.decimals or 0)
        """Minor units in one of the currency, or 1."""
        fees, rounds = fees_in_units(arrays["fees"], self.units), self.decimals is not None
        self.advisory_rate: float = metadata.get("advisory_rate", 0.0)
        self.fund, self.portfolio = metadata.get("names", Problem.names)
        """The names of a plan with no menu."""
        self._weekmask, self._holidays = metadata.get("trading_days", (None, ()))
        self.cash_reserve: float = metadata.get("cash_reserve", 0.0)
        cap, reserve = self.share + self.drift, self.in_units(self.cash_reserve)
        self._broker = Broker(fees, rounds, self.units, self.share, cap, reserve, 0.0, 0.0, 0.0)
        self.deposit_times: Floats = arrays["deposit.t"].copy()  # Numba would compile anew for a read-only array
        self.deposit_amounts: Floats = arrays["deposit.amount"].copy()
        self.indexed_deposits: Floats = arrays.get("deposit.indexed", 0 * self.deposit_amounts).copy()
        """The part of each deposit that follows prices."""
        self.due_times: Sequence[float] = arrays["day.t"].data
        self.goals: list[str] = metadata["goals"]
        self.tolerances: list[float] = metadata.get("tolerances") or [0.0] * len(self.goals)
        """For each goal. A solution from before they existed counts only what is paid in full."""
        self._columns = arrays

    @property
    def survivors(self) -> Sequence[Self | None]:
        """For each of a couple, the manifest once they are alone; None if they have no goal then."""
        return ()

    def of(self, survivor: int | None) -> Self:
        """The manifest that holds in a situation."""
        return self if survivor is None or len(self.lives) < 2 else self.survivors[survivor] or self

    def lasts_until(self, t: float) -> bool:
        return t <= self.due_times[-1] + SAME_TIME

    @abstractmethod
    def pages_for(self, situation: Situation) -> set[str]:
        """The names of the pages that a question at this moment reads."""

    @property
    def has_safe_cash(self) -> bool:
        """Whether the advice secures the goals once cash can pay them all. Else it has reasons to go on investing.

        One is that the survivor of a couple may need more than both do.
        """
        return not (self.leftover.loss or (self.economy and self.economy.is_uncertain) or len(self.lives) > 1)

    def money_unit(self, price_gap: Floats | float) -> Floats | float:
        """The actual money for each unit of the solver's."""
        return 1 + price_gap * bool(self.economy and self.economy.in_real_terms)

    def broker_at(self, t: float) -> Broker:
        return self._broker

    def min_share_at(self, t: float) -> float:
        return 0.0

    def max_equity_at(self, t: float) -> float:
        return 1.0

    def in_units(self, amount: float) -> float:
        """A sum that is a whole number of minor units, as that number."""
        return amount if self.decimals is None else float(round(amount * self.units))

    def gross(self, amount: float) -> float:
        """What must leave a pension account for so much to reach the client."""
        return rounded(amount / (1 - self.withdrawal_tax), self.decimals) if self.withdrawal_tax else amount

    def net(self, amount: float) -> float:
        return rounded(amount * (1 - self.withdrawal_tax), self.decimals) if self.withdrawal_tax else amount

    def rounded(self, amounts: Floats) -> Floats:
        return amounts if self.decimals is None else amounts.round(self.decimals)

    def money(self, amount: float) -> str:
        return money(amount, self.currency, self.decimals)

    def when(self, t: float) -> str:
        """In words, as a question would have to name it."""
        date, days = self.nearest_date(t), t * DAYS_PER_YEAR
        if date and abs(days - round(days)) <= SAME_TIME * DAYS_PER_YEAR:
            return f"on {date}"
        return f"at t = {t:.7g} (about {date})" if date else f"at t = {t:.7g}"

    def nearest_date(self, t: float) -> dt.date | None:
        return self.date_of(round(t * DAYS_PER_YEAR) / DAYS_PER_YEAR)

    def is_open(self, t: float) -> bool:
        """Whether the market is. Without a calendar it always is."""
        if self._weekmask is None or (date := self.nearest_date(t)) is None:
            return True
        return self._weekmask[date.weekday()] == "1" and date.toordinal() not in self._holidays

    def date_of(self, t: float) -> dt.date | None:
        """The date of a time, if it falls on a whole day that a date can name."""
        is_too_late = self.start and t * DAYS_PER_YEAR > (dt.date.max - self.start).days
        return None if is_too_late else date_at(t, self.start)

    def due_date(self, day: int) -> dt.date | None:
        return _date(self._columns["day.date"].item(day))

    def bill(self, day: int) -> list[Payment]:
        """A due date's payments, in paying order."""
        first = self._columns["day.first_payment"]
        return [self._payment(number) for number in range(first[day], first[day + 1])]

    def goals_due(self, day: int) -> str:
        """The names of a due date's goals, in words."""
        first, goal = self._columns["day.first_payment"], self._columns["payment.goal"]
        return listed([self.goals[goal[number]] for number in range(first[day], first[day + 1])])

    def goals_after(self, day: int) -> list[str]:
        """The goals that have payments on this due date or later, in order."""
        goals = self._columns["payment.goal"][self._columns["day.first_payment"][day] :].tolist()
        return [self.goals[goal] for goal in dict.fromkeys(goals)]

    def cost_of_goals(self, t: float, day: int) -> float:
        """The cash at `t` that pays all goals from this due date on, with its interest and no deposit."""
        first = self._columns["day.first_payment"][day:]
        years = np.repeat(self._columns["day.t"][day:] - t, np.diff(first))
        return float(self._columns["payment.due"][first[0] :] @ np.exp(-self.market.r * years))

    def first_due(self, day: int, price_gap: float = 0.0) -> tuple[str, float]:
        """The goal and the sum of a due date's first payment, if prices stay so far above the plan's."""
        number = self._columns["day.first_payment"].item(day)
        goal, due = self._of_payment(number, "goal", "due")
        if price_gap and (indexed := self._payment(number).indexed):
            return self.goals[goal], rounded(indexed * (1 + price_gap), self.decimals)
        return self.goals[goal], self.net(due)

    def goals_to_protect(self) -> set[str]:
        return set()

    def goals_with_minimum(self) -> set[str]:
        """For the others, the chance that every minimum is paid is always 1."""
        return set()

    def _payment(self, number: int) -> Payment:
        goal, date, due, weight, essential = self._of_payment(number, "goal", "date", "due", "weight", "essential")
        return Payment(self.goals[goal], _date(date), due, weight, essential, tolerance=self.tolerances[goal])

    def _of_payment(self, number: int, *names: str) -> list[Any]:
        return [self._columns[f"payment.{name}"].item(number) for name in names]
