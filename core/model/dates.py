"""Counts out a series of days, for goals, deposits and reviews alike."""

import datetime as dt

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints

DAYS_PER_YEAR = 365.25
SAME_TIME = 1e-6
"""Two times, in years, that differ by no more than this are one."""
DAYS_APART = {"day": 1, "week": 7, "fortnight": 14}
MONTHS_APART = {"month": 1, "quarter": 3, "year": 12}


def years_apart(every: str) -> float:
    return DAYS_APART[every] / DAYS_PER_YEAR if every in DAYS_APART else MONTHS_APART[every] / 12


def times_from(first: float, every: str, steps: Ints) -> Floats:
    """The times of these steps of a series that has no dates."""
    return first + (
        steps * DAYS_APART[every] / DAYS_PER_YEAR if every in DAYS_APART else steps * MONTHS_APART[every] / 12
    )


def days_from(start: dt.date, first: dt.date, every: str, steps: Ints) -> Floats:
    """The days from `start` to these steps of a series.

    Each date is counted from the first, so that 31 January is followed by 28 February and 31 March.
    """
    if every in DAYS_APART:
        return np.asarray((first - start).days + steps * DAYS_APART[every], dtype=float)
    month = np.datetime64(first, "M") + (steps * MONTHS_APART[every]).astype("timedelta64[M]")
    same_day = month + np.timedelta64(first.day - 1, "D")
    last_day = month + np.timedelta64(1, "M") - np.timedelta64(1, "D")
    return np.asarray(np.minimum(same_day, last_day) - np.datetime64(start), dtype=float)


def review_times(start: dt.date | None, every: str, steps: Ints, calendar: np.busdaycalendar | None) -> Floats:
    """These steps of the reviews from a plan's start. With a calendar, each is on the next trading day."""
    if start is None:
        return times_from(0.0, every, steps)
    days = days_from(start, start, every, steps)
    if calendar is not None:
        dates = np.busday_offset(np.datetime64(start) + days.astype("timedelta64[D]"), 0, "forward", busdaycal=calendar)
        days = np.asarray(dates - np.datetime64(start), dtype=float)
    return days / DAYS_PER_YEAR


def date_at(t: float, start: dt.date | None) -> dt.date | None:
    """The date of a time, if it falls on a whole day."""
    days = round(t * DAYS_PER_YEAR)
    return start + dt.timedelta(days) if start and t == days / DAYS_PER_YEAR else None


def merged(*series: Floats) -> Floats:
    """The times of all the series, in order. One that is the same time as one of an earlier series is left out."""
    times = np.unique(series[0])
    for more in series[1:]:
        near = np.searchsorted(times, more + SAME_TIME, "right") - np.searchsorted(times, more - SAME_TIME)
        times = np.union1d(times, more[near == 0])
    return times
