"""Spells out a goal or a deposit as the times and amounts of its payments."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints
from goalfolio.core.model.problem import DAYS_PER_YEAR, SAME_TIME
from goalfolio.core.plan.schema import CashFlow, Plan

_MONTHS_APART = {None: 0, "month": 1, "quarter": 3, "year": 12}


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
    months = np.arange(entry.count or 1) * _MONTHS_APART[entry.every]
    if entry.t is not None:
        t = _snapped(entry.t + months / 12, plan)
    else:
        assert entry.date
        assert plan.start
        t = days_from(plan.start, entry.date, months) / DAYS_PER_YEAR
    amounts = _compounded(entry.amount, entry.growth, months // 12)
    return Series(t[t >= 0], amounts[t >= 0])


def date_at(t: float, start: dt.date | None) -> dt.date | None:
    """The date of a time in a series, if it falls on a whole day."""
    days = round(t * DAYS_PER_YEAR)
    return start + dt.timedelta(days) if start and t == days / DAYS_PER_YEAR else None


def days_from(start: dt.date, first: dt.date, months: Ints) -> Floats:
    """Each date is counted from the first, so that 31 January is followed by 28 February and 31 March."""
    month = np.datetime64(first, "M") + months.astype("timedelta64[M]")
    same_day = month + np.timedelta64(first.day - 1, "D")
    last_day = month + np.timedelta64(1, "M") - np.timedelta64(1, "D")
    return np.asarray(np.minimum(same_day, last_day) - np.datetime64(start), dtype=float)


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
