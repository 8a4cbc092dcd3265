"""Spells out a goal or a deposit as the times and amounts of its payments."""

from dataclasses import dataclass

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME, days_from, times_from, years_apart
from goalfolio.core.plan.schema import CashFlow, LimitChange, Plan


@dataclass(frozen=True)
class Series:
    """The payments of one entry from t = 0 on, in order. A single payment is a series of one."""

    t: Floats
    amounts: Floats
    """With growth, and without inflation."""

    def inflated(self, inflation: float) -> Floats:
        return _compounded(self.amounts, inflation, self.t)


def spell_out(entry: CashFlow, plan: Plan) -> Series:
    """The payments of `entry` that are not before the start."""
    t = all_times(entry, plan)
    amounts = np.full(len(t), float(entry.amount))
    if entry.growth and len(t):
        anniversaries = _times(entry, plan, "year", np.arange(1, int(t[-1] - t[0]) + 2))
        amounts = _compounded(amounts, entry.growth, np.searchsorted(anniversaries, t + SAME_TIME))
    return Series(t[t >= 0], amounts[t >= 0])


def all_times(entry: CashFlow, plan: Plan) -> Floats:
    """The times of its payments, also of those before the start."""
    return _times(entry, plan, entry.every or "year", np.arange(length_of(entry, plan)))


def length_of(entry: CashFlow, plan: Plan) -> int:
    """The number of its payments, without spelling them all out."""
    if not (entry.until and entry.every and plan.start):
        return entry.count or 1
    last = (entry.until - plan.start).days / DAYS_PER_YEAR + SAME_TIME
    surely = max(int((last - time_of(entry, plan)) / years_apart(entry.every)) - 1, 0)
    return surely + int((_times(entry, plan, entry.every, surely + np.arange(4)) <= last).sum())


def time_of(entry: CashFlow | LimitChange, plan: Plan) -> float:
    return float(_times(entry, plan, "year", np.arange(1))[0])


def _times(entry: CashFlow | LimitChange, plan: Plan, every: str, steps: Ints) -> Floats:
    if entry.t is not None:
        return _snapped(times_from(entry.t, every, steps), plan)
    assert entry.date
    assert plan.start
    return days_from(plan.start, entry.date, every, steps) / DAYS_PER_YEAR


def _snapped(t: Floats, plan: Plan) -> Floats:
    """Times moved onto the start, or onto a whole day, where they stand for one."""
    if plan.start is None:
        return np.where(abs(t) <= SAME_TIME, 0.0, t)
    nearest_day = np.floor(t * DAYS_PER_YEAR + 0.5) / DAYS_PER_YEAR
    # Clients with real money ask by date, and a calendar can only move a date.
    if plan.currency or plan.calendar:
        return nearest_day
    return np.where(abs(t - nearest_day) <= SAME_TIME, nearest_day, t)


def _compounded(amounts: Floats | float, rate: float, years: Floats | Ints) -> Floats:
    # What overflows here is refused afterwards, by the name of the rate that caused it.
    with np.errstate(all="ignore"):
        return np.asarray(amounts * (1 + rate) ** years, dtype=float)
