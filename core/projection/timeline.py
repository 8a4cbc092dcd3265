"""The moments at which a simulated client looks at the portfolio: at the start, each review and each due date."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.arguments import Review
from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.model.dates import (
    DAYS_PER_YEAR,
    MONTHS_APART,
    SAME_TIME,
    days_from,
    merged,
    times_from,
    years_apart,
)
from goalfolio.core.model.goals import LossCurve, Payment, loss_curve
from goalfolio.core.model.lives import anyone_alive
from goalfolio.core.model.market import arrivals
from goalfolio.core.model.problem import Situation
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.reviewed import ReviewedManifest

ENDED = -1
"""The household of a path on which nobody is left, or no goal. The others are the numbers of a timeline's."""


class ReviewDate(NamedTuple):
    number: int
    situation: Situation
    years: float
    """Since the review before."""
    bill: list[Payment]
    curve: LossCurve
    """At the plan's prices."""
    conditions: Floats = np.zeros((0, 3))
    dues: Floats = np.zeros((2, 0))
    """In a simulation, for each path: its `Conditions`; and all that is due, and what must be paid, in minor units."""
    deposit: Floats = np.zeros(0)
    households: Ints = np.zeros(0, int)
    """For each path, what has arrived since the review before; and who is alive."""
    by_household: dict[int, "ReviewDate"] = {}  # noqa: RUF012
    """The review with its own situation and bill, for each household that a path has."""
    incomes: dict[str, Floats] = {}  # noqa: RUF012
    """For each income that is due, (2, paths): the share of its goal that today is, and that in the plan's money."""

    @property
    def income(self) -> Floats | float:
        return sum((due for _, due in self.incomes.values()), 0.0)


class Timeline:
    """The reviews from `start` to the last goal, while all who are alive at the start live on.

    The deposits from the first to the last of the times `missed` never arrive. `times` overrule the reviews.
    """

    def __init__(
        self,
        manifest: Manifest,
        start: Situation,
        review: Review,
        missed: tuple[float, float] = (0.0, 0.0),
        times: Floats | None = None,
    ) -> None:
        self.manifest = manifest = manifest.of(start.survivor)
        self.start, self.review = start, review
        days = range(start.next_day - start.paying, len(manifest.due_times))
        self.bills = {manifest.due_times[day]: manifest.bill(day) for day in days}
        reviews = _reviews(manifest, start.t, review) if times is None else times[times < manifest.due_times[-1]]
        self.times: Floats = merged(np.array([start.t, *self.bills]), reviews)
        self.funds = manifest.menu.funds if manifest.menu else [manifest.fund]
        when = manifest.deposit_times
        arriving = (when > start.t + SAME_TIME) & ((when < missed[0] - SAME_TIME) | (when > missed[1] + SAME_TIME))
        self.deposit_times, self.deposit_amounts = manifest.deposit_times[arriving], manifest.deposit_amounts[arriving]
        self.indexed_amounts = manifest.indexed_deposits[arriving]
        self.deposits, self.indexed_deposits = self.arrivals(manifest.market.r)
        self.due: Floats = np.array([sum(p.due for p in self.bills.get(t, ())) for t in self.times.tolist()], float)
        self.goal_sizes: dict[str, float] = {}
        """The sum of each open goal's payments in the money of the plan's start, times its weight."""
        for payment in (payment for bill in self.bills.values() for payment in bill):
            self.goal_sizes[payment.goal] = self.goal_sizes.get(payment.goal, 0.0) + payment.weight * payment.due
        self.goal_numbers = {goal: number for number, goal in enumerate(self.goal_sizes)}
        counts = Counter(payment.goal for bill in self.bills.values() for payment in bill)
        self.incomes = {goal for goal, count in counts.items() if count > 1}
        """The goals with several payments to come."""
        self.households: dict[int, Timeline] = {0: self}
        """And from 1 on, that of each survivor who has a goal. Its reviews are the first so many of these."""
        for k, own in enumerate(manifest.survivors):
            if own and (day := bisect_right(own.due_times, start.t + SAME_TIME)) < len(own.due_times):
                alone = Situation(start.t, day, on_due_date=False, paying=False, survivor=k)
                self.households[k + 1] = Timeline(manifest, alone, review, missed, self.times)

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[ReviewDate]:
        bill, in_units = self.bills.get(self.start.t, []), self.manifest.in_units
        yield ReviewDate(0, self.start._replace(conditions=None), 0.0, bill, loss_curve(bill, in_units))
        times, next_day = self.times.tolist(), self.start.next_day
        for number, t in enumerate(times[1:], 1):
            bill = self.bills.get(t, [])
            next_day += bool(bill)
            situation = Situation(t, next_day, bool(bill), bool(bill), conditions=None, survivor=self.start.survivor)
            yield ReviewDate(number, situation, t - times[number - 1], bill, loss_curve(bill, in_units))

    @cached_property
    def month_edges(self) -> Floats:
        """The start, and the end of each month from there to that of the last goal."""
        edges = _steps(self.manifest, self.start.t, "month")
        edges[0] = self.start.t
        return edges[: max(int(np.searchsorted(edges, self.times[-1] - SAME_TIME)), 1) + 1]

    def goals_of(self, bill: list[Payment]) -> tuple[Ints, Floats]:
        """The number of each payment's goal, and the share of that goal that one minor unit of it is."""
        shares = [payment.weight / self.goal_sizes[payment.goal] / self.manifest.units for payment in bill]
        return np.array([self.goal_numbers[payment.goal] for payment in bill], int), np.array(shares)

    def prices(self, review: ReviewDate) -> Floats:
        """On each path, over those at the plan's start."""
        inflation = self.manifest.economy.inflation if self.manifest.economy else 0.0
        return (1 + review.conditions[:, 0]) * math.exp(inflation * review.situation.t)

    def first_reviews(self, times: Floats) -> Ints:
        """The number of the first review at or after each of `times`."""
        return np.searchsorted(self.times[:-1], times - SAME_TIME)

    def arrivals(self, r: float) -> Floats:
        """For each review, the deposits since the one before, with interest; and their part that follows prices."""
        amounts = self.deposit_amounts, self.indexed_amounts
        return np.array([arrivals(self.deposit_times, each, r, self.times) for each in amounts])

    def cost_of(self, goal: str) -> float:
        """What its open payments are expected to take from the cash at the start."""
        dues = [sum(each.due for each in self.bills.get(t, ()) if each.goal == goal) for t in self.times.tolist()]
        chances = anyone_alive(self.manifest.lives, self.times, self.start.t).clip(1e-9)
        return float(self.present_values(np.array(dues)) @ chances)

    def present_values(self, sums: Floats) -> Floats:
        """A sum for each review, in the money of the first."""
        return sums * np.exp(-self.manifest.market.r * (self.times - self.start.t))


def each_month(manifest: Manifest, first: float) -> Floats:
    return _each(manifest, first, "month")


def _each(manifest: Manifest, first: float, every: str) -> Floats:
    """From `first` to the last goal."""
    times = _steps(manifest, first, every)
    return times[times <= manifest.due_times[-1] + SAME_TIME]


def _steps(manifest: Manifest, first: float, every: str) -> Floats:
    """From `first` to beyond the last goal. In a plan with dates, months are those of the calendar."""
    horizon, date = manifest.due_times[-1], manifest.nearest_date(first)
    steps = np.arange(max(math.ceil((horizon - first) / years_apart(every)), 0) + 2)
    if manifest.start and date and every in MONTHS_APART:
        return days_from(manifest.start, date, every, steps) / DAYS_PER_YEAR
    return times_from(first, every, steps)


def _reviews(manifest: Manifest, start: float, review: Review) -> Floats:
    """Those after the start. At a plan's own interval, they are its scheduled reviews."""
    if isinstance(manifest, ReviewedManifest) and review == manifest.review:
        return manifest.review_times[manifest.review_times > start]
    times = _each(manifest, start, review)[1:]
    return times[times < manifest.due_times[-1]]
