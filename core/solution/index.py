"""The index of a solution: all that answering needs from the plan, and which page holds each time.

It is stored rather than worked out again from the request, so that answers never change with the code that
reads plans.
"""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.compiled import Floats
from goalfolio.core.fees import Fees, rescaled
from goalfolio.core.problem import DAYS_PER_YEAR, SAME_TIME, Payment, Problem
from goalfolio.core.solution.packing import Arrays, pack
from goalfolio.core.solution.pages import page_name
from goalfolio.core.solution.policy import POLICY, PolicyWriter
from goalfolio.core.solution.values import VALUES, ValueWriter
from goalfolio.core.solver.stretches import Stretch
from goalfolio.core.text import listed, money

INDEX = "index"


def pack_solution(
    problem: Problem, stretches: Sequence[Stretch], values: ValueWriter, policy: PolicyWriter
) -> dict[str, bytes]:
    """Every blob of a solution, by name."""
    index = _pack_index(problem, stretches, {**values.pages.finish(), **policy.pages.finish()})
    return {INDEX: index, **values.pages.blobs, **policy.pages.blobs}


def _pack_index(problem: Problem, stretches: Sequence[Stretch], contents: Arrays) -> bytes:
    days = problem.due_dates
    payments = [payment for day in days for payment in day.payments]
    goals = {name: number for number, name in enumerate(dict.fromkeys(p.goal for p in payments))}
    facts = {
        "mu": problem.mu,
        "sigma": problem.sigma,
        "r": problem.r,
        "share": problem.stock_limit.share,
        "drift": problem.stock_limit.drift,
        "start": _ordinal(problem.start),
        "currency": problem.currency,
        "decimals": problem.decimals,
        "worst_shortfall": problem.worst_shortfall,
        "goals": list(goals),
    }
    arrays = {
        "fees": problem.fees,
        "deposit.t": np.array([deposit.t for deposit in problem.deposits]),
        "deposit.amount": np.array([deposit.amount for deposit in problem.deposits], np.float64),
        "day.t": np.array([day.t for day in days], np.float64),
        "day.date": np.array([_ordinal(day.date) for day in days], np.int32),
        "day.first_payment": np.cumsum([0, *(len(day.payments) for day in days)], dtype=np.int32),
        "day.safe_cash": np.array([*(stretch.safe_cash for stretch in stretches), 0.0]),
        "day.due": np.array([*(stretch.due for stretch in stretches), 0.0]),
        "payment.goal": np.array([goals[payment.goal] for payment in payments], np.int32),
        "payment.date": np.array([_ordinal(payment.date) for payment in payments], np.int32),
        "payment.due": np.array([payment.due for payment in payments], np.float64),
        "payment.weight": np.array([payment.weight for payment in payments], np.float64),
        "payment.essential": np.array([payment.essential for payment in payments], np.bool_),
    }
    return pack(INDEX, arrays | dict(contents), facts)


def _ordinal(date: dt.date | None) -> int:
    return date.toordinal() if date else 0


def _date(ordinal: int) -> dt.date | None:
    return dt.date.fromordinal(ordinal) if ordinal else None


class Entry(NamedTuple):
    """Where the values or decisions of one time are."""

    t: float
    floor: float
    page: str
    slot: int


class Contents:
    """The entries of one kind, in order. A stretch's last entry is its due date, before paying."""

    def __init__(self, kind: str, arrays: Arrays) -> None:
        self._kind = kind
        # Memory views give plain Python numbers, several times sooner than arrays do.
        self._t, self._floor, self._stretch, self._page, self._slot = (
            arrays[f"{kind}.{column}"].data for column in ("t", "floor", "stretch", "page", "slot")
        )

    def __getitem__(self, number: int) -> Entry:
        page = page_name(self._kind, self._page[number])
        return Entry(self._t[number], self._floor[number], page, self._slot[number])

    def last(self, stretch: int) -> int:
        return bisect_right(self._stretch, stretch) - 1

    def preceding(self, stretch: int, t: float) -> int:
        """The entry at or before `t`, which is in the stretch but not on its due date."""
        first = bisect_left(self._stretch, stretch)
        return bisect_right(self._t, t + SAME_TIME, first + 1, max(self.last(stretch), first + 1)) - 1


class Index:
    """A decoded index. Stretch k ends on due date k; one more stands for the time after the last."""

    def __init__(self, arrays: Arrays, facts: dict[str, Any]) -> None:
        self.mu: float = facts["mu"]
        self.sigma: float = facts["sigma"]
        self.r: float = facts["r"]
        self.share: float = facts["share"]
        self.drift: float = facts["drift"]
        self.start = _date(facts["start"])
        self.currency: str | None = facts["currency"]
        self.decimals: int | None = facts["decimals"]
        self.worst_shortfall: float = facts["worst_shortfall"]
        self.policy_version = "1" if self.decimals is None else "2"
        """Raised when a corrected fault makes a stored solution give another order or payment."""
        self.units: float = 10.0 ** (self.decimals or 0)
        """Minor units in one of the currency, or 1."""
        self.fees_in_units: Fees = rescaled(arrays["fees"], self.units)
        self.deposit_times: Floats = arrays["deposit.t"]
        self.deposit_amounts: Floats = arrays["deposit.amount"]
        self.due_times: Sequence[float] = arrays["day.t"].data
        self.safe_cash: Sequence[float] = arrays["day.safe_cash"].data
        self.due: Sequence[float] = arrays["day.due"].data
        """Like `safe_cash`, for each stretch and in present values."""
        self.values, self.policy = Contents(VALUES, arrays), Contents(POLICY, arrays)
        self._goals: list[str] = facts["goals"]
        self._columns = {name: array.data for name, array in arrays.items() if name.startswith(("day", "payment"))}
        self.nbytes = sum(array.nbytes + 600 for array in arrays.values()) + sum(4 * len(n) + 80 for n in self._goals)

    def in_units(self, amount: float) -> float:
        """A sum that is a whole number of minor units, as that number."""
        return amount if self.decimals is None else float(round(amount * self.units))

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
        return self.start and self.start + dt.timedelta(round(t * DAYS_PER_YEAR))

    def due_date(self, day: int) -> dt.date | None:
        return _date(self._columns["day.date"][day])

    def bill(self, day: int) -> list[Payment]:
        """A due date's payments, in paying order."""
        first = self._columns["day.first_payment"]
        return [self._payment(number) for number in range(first[day], first[day + 1])]

    def goals_due(self, day: int) -> str:
        """The names of a due date's goals, in words."""
        first, goal = self._columns["day.first_payment"], self._columns["payment.goal"]
        return listed([self._goals[goal[number]] for number in range(first[day], first[day + 1])])

    def first_payment(self, day: int) -> Payment:
        return self._payment(self._columns["day.first_payment"][day])

    def _payment(self, number: int) -> Payment:
        columns = self._columns
        goal, date = self._goals[columns["payment.goal"][number]], _date(columns["payment.date"][number])
        due, weight = columns["payment.due"][number], columns["payment.weight"][number]
        return Payment(goal, date, due, weight, bool(columns["payment.essential"][number]))
