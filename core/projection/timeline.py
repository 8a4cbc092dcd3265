"""The moments at which a simulated client looks at the portfolio: at the start, each review and each due date."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from goalfolio.core.advice.timing import Timing
from goalfolio.core.compiled import Floats, Ints
from goalfolio.core.plan.series import days_from
from goalfolio.core.problem import DAYS_PER_YEAR, SAME_TIME, Payment
from goalfolio.core.projection.answers import Review
from goalfolio.core.solution.index import Index

_DAYS_APART = {"day": 1, "week": 7}


class Stop(NamedTuple):
    number: int
    timing: Timing
    years: float
    """Since the stop before."""
    deposit: float
    """What has arrived since then, with its interest."""
    bill: list[Payment]


class Timeline:
    """The stops from `start` to the last goal."""

    def __init__(self, index: Index, start: Timing, review: Review) -> None:
        self.index, self.start = index, start
        days = range(start.next_day - start.paying, len(index.due_times))
        self.bills = {index.due_times[day]: index.bill(day) for day in days}
        self.times: Floats = np.unique([start.t, *self.bills, *_reviews(index, start.t, review)])
        self.deposits = self.arrivals(index.deposit_times, index.deposit_amounts)
        self.due: Floats = np.array([sum(p.due for p in self.bills.get(t, ())) for t in self.times.tolist()], float)
        self.stakes: dict[str, float] = {}
        """The weighted shortfall of each open goal, if nothing more is paid to it."""
        for payment in (payment for bill in self.bills.values() for payment in bill):
            self.stakes[payment.goal] = self.stakes.get(payment.goal, 0.0) + payment.weight * payment.due

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Stop]:
        yield Stop(0, self.start, 0.0, 0.0, self.bills.get(self.start.t, []))
        times, deposits, next_day = self.times.tolist(), self.deposits.tolist(), self.start.next_day
        for number, t in enumerate(times[1:], 1):
            bill = self.bills.get(t, [])
            next_day += bool(bill)
            timing = Timing(t, next_day, on_due_date=bool(bill), paying=bool(bill))
            yield Stop(number, timing, t - times[number - 1], deposits[number], bill)

    def first_stops(self, times: Floats) -> Ints:
        """The number of the first stop at or after each of `times`."""
        return np.searchsorted(self.times[:-1], times - SAME_TIME)

    def arrivals(self, times: Floats, amounts: Floats) -> Floats:
        """Deposits after the start, summed by the first stop that sees them, with the interest until then."""
        to_come = times > self.start.t + SAME_TIME
        times, amounts = times[to_come], amounts[to_come]
        stops = self.first_stops(times)
        grown = amounts * np.exp(self.index.r * (self.times[stops] - times))
        return np.bincount(stops, grown, len(self)).astype(float)

    def present_values(self, sums: Floats) -> Floats:
        """A sum for each stop, in the money of the first."""
        return sums * np.exp(-self.index.r * (self.times - self.start.t))


def each_month(index: Index, first: float) -> Floats:
    """From `first` to the last goal: calendar months in a plan with dates, and otherwise twelfths of a year."""
    horizon, date = index.due_times[-1], index.nearest_date(first)
    months = np.arange(math.ceil(12 * (horizon - first)) + 2)
    times = days_from(index.start, date, months) / DAYS_PER_YEAR if index.start and date else first + months / 12
    return times[times <= horizon + SAME_TIME]


def _reviews(index: Index, start: float, review: Review) -> Floats:
    """Those after the start that fall on no due date."""
    due_times = np.asarray(index.due_times)
    if review == "month":
        times = each_month(index, start)[1:]
    else:
        step = _DAYS_APART[review] / DAYS_PER_YEAR
        times = start + step * np.arange(1, (due_times[-1] - start) / step)
    times = times[times < due_times[-1]]
    next_due = due_times[np.searchsorted(due_times, times - SAME_TIME)]
    return np.extract(next_due > times + SAME_TIME, times)
