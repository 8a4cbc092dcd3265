"""A period is the time from one due date to the next. Its money is in present values, and its losses are shares."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import mul
from typing import NamedTuple

from goalfolio.core.model.goals import LossCurve, loss_curve
from goalfolio.core.model.problem import Deposit, Problem

NEARBY_GOALS = 8


class Milestone(NamedTuple):
    """A due date: its `t`, the `cash` that covers all goals up to it, and its own share of the worst shortfall."""

    t: float
    cash: float
    importance: float


@dataclass(frozen=True)
class Period:
    times: tuple[float, ...]
    """The start, each deposit after it, and the due date. Just the due date, if that is t = 0."""
    future_deposits: tuple[float, ...]
    """The deposits still to come, just after each of `times`."""
    curve: LossCurve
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


def periods_of(problem: Problem) -> list[Period]:
    """One period for each due date, in order."""
    worst = problem.worst_shortfall
    deposit_times = [deposit.t for deposit in problem.deposits]
    starts = [0.0, *(day.t for day in problem.due_dates[:-1])]
    periods: list[Period] = []
    for start, day in zip(reversed(starts), reversed(problem.due_dates), strict=True):
        deposits = problem.deposits[bisect_right(deposit_times, start) : bisect_right(deposit_times, day.t)]
        times, future_deposits = _future_deposits(start, day.t, deposits, problem.market.r)
        curve = loss_curve(day.payments, partial(mul, math.exp(-problem.market.r * day.t)), worst)
        periods.append(_period(times, future_deposits, curve, periods[-1] if periods else None))
    return periods[::-1]


def _future_deposits(
    start: float, end: float, deposits: tuple[Deposit, ...], r: float
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    arriving = {deposit.t: deposit.amount * math.exp(-r * deposit.t) for deposit in deposits}
    times = tuple(sorted({start, *arriving, end}))
    to_come = accumulate((arriving.get(t, 0.0) for t in reversed(times[1:])), initial=0.0)
    return times, tuple(to_come)[::-1]


def _period(
    times: tuple[float, ...], future_deposits: tuple[float, ...], curve: LossCurve, later: Period | None
) -> Period:
    own = Milestone(times[-1], float(curve.paid[-1]), float(curve.loss[0]))
    if later is None:
        return Period(times, future_deposits, curve, own.cash, own.importance, (own,))

    def to_cover(cash: float) -> float:
        # Nobody can borrow against later deposits, so they never help with this goal.
        return own.cash + max(cash - later.future_deposits[0], 0.0)

    next_few = (Milestone(t, to_cover(cash), share) for t, cash, share in later.milestones[: NEARBY_GOALS - 1])
    worst = own.importance + later.worst
    return Period(times, future_deposits, curve, to_cover(later.safe_cash), worst, (own, *next_few))
