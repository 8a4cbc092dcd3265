"""The time from one due date to the next, in present values."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from goalfolio.core.compiled import Floats
from goalfolio.core.problem import Deposit, DueDate, Problem

NEARBY_GOALS = 8


class Bill(NamedTuple):
    """A day's goals in paying order: paying `paid[k]` in all leaves the shortfall `shortfall[k]`."""

    paid: Floats
    shortfall: Floats
    essential: int
    """The goals up to `paid[essential]` must be paid."""


class Milestone(NamedTuple):
    """The `cash` that covers all goals up to one at `t`, which is `importance` of the worst shortfall."""

    t: float
    cash: float
    importance: float


@dataclass(frozen=True)
class Stretch:
    times: tuple[float, ...]
    """The start, each deposit after it, and the due date. Just the due date, if that is t = 0."""
    floors: tuple[float, ...]
    """The deposits still to come, just after each of `times`."""
    bill: Bill
    safe_cash: float
    """The cash, with those deposits, that secures every open goal."""
    worst: float
    """The share of the plan's worst shortfall that is still open."""
    milestones: tuple[Milestone, ...]
    """For this due date and the next few."""

    @property
    def start(self) -> float:
        return self.times[0]

    @property
    def end(self) -> float:
        return self.times[-1]

    @property
    def due(self) -> float:
        return self.milestones[0].cash

    @property
    def importance(self) -> float:
        return self.milestones[0].importance


def split_at_due_dates(problem: Problem) -> list[Stretch]:
    """One stretch for each due date, in order."""
    worst = problem.worst_shortfall
    deposit_times = [deposit.t for deposit in problem.deposits]
    starts = [0.0, *(day.t for day in problem.due_dates[:-1])]
    stretches: list[Stretch] = []
    for start, day in zip(reversed(starts), reversed(problem.due_dates), strict=True):
        deposits = problem.deposits[bisect_right(deposit_times, start) : bisect_right(deposit_times, day.t)]
        times, floors = _floors(start, day.t, deposits, problem.r)
        bill = _bill(day, problem.r, worst)
        stretches.append(_stretch(times, floors, bill, stretches[-1] if stretches else None))
    return stretches[::-1]


def _floors(
    start: float, end: float, deposits: tuple[Deposit, ...], r: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    arriving = {deposit.t: deposit.amount * math.exp(-r * deposit.t) for deposit in deposits}
    times = tuple(sorted({start, *arriving, end}))
    to_come = accumulate((arriving.get(t, 0.0) for t in reversed(times[1:])), initial=0.0)
    return times, tuple(to_come)[::-1]


def _bill(day: DueDate, r: float, worst: float) -> Bill:
    paid = accumulate((payment.due * math.exp(-r * day.t) for payment in day.payments), initial=0.0)
    unpaid = accumulate((p.weight * p.due / worst for p in reversed(day.payments)), initial=0.0)
    essential = sum(payment.essential for payment in day.payments)
    return Bill(np.array(list(paid)), np.array(list(unpaid)[::-1]), essential)


def _stretch(times: tuple[float, ...], floors: tuple[float, ...], bill: Bill, later: Stretch | None) -> Stretch:
    own = Milestone(times[-1], float(bill.paid[-1]), float(bill.shortfall[0]))
    if later is None:
        return Stretch(times, floors, bill, own.cash, own.importance, (own,))

    def to_cover(cash: float) -> float:
        # Nobody can borrow against later deposits, so they never help with this goal.
        return own.cash + max(cash - later.floors[0], 0.0)

    next_few = (Milestone(t, to_cover(cash), share) for t, cash, share in later.milestones[: NEARBY_GOALS - 1])
    worst = own.importance + later.worst
    return Stretch(times, floors, bill, to_cover(later.safe_cash), worst, (own, *next_few))
