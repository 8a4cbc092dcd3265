"""Finds where in a plan a question falls, and refuses one that could pay a goal twice or miss it."""

import datetime as dt
from bisect import bisect_left, bisect_right

from goalfolio.core.advice.schema import Moment, Query
from goalfolio.core.base.errors import Fault, GoalOverdue, InvalidInput
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME
from goalfolio.core.model.problem import Timing
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.manifest import Manifest

YEARS_AFTER_GOALS = 150
"""For so long after its last goal, a plan with reviews goes on investing the surplus."""


def locate(manifest: Manifest, moment: Moment) -> Timing:
    t, times = _time_of(manifest, moment), manifest.due_times
    day = bisect_left(times, t - SAME_TIME)
    if day == len(times) and manifest.review:
        if t > times[-1] + YEARS_AFTER_GOALS:
            detail = f"is more than {YEARS_AFTER_GOALS} years past the last goal"
            raise _refusal("t" if moment.date is None else "date", detail)
        return Timing(t, day, on_due_date=False, paying=False)
    if day == len(times):
        last = manifest.when(times[-1])
        raise _refusal("t" if moment.date is None else "date", f"is past the last goal, which is due {last}")
    if times[day] - t > SAME_TIME:
        return Timing(t, day, on_due_date=False, paying=False)
    return Timing(times[day], day + 1, on_due_date=True, paying=not moment.funded)


def check_payments(manifest: Manifest, query: Query, timing: Timing) -> None:
    if query.last_review is not None:
        _check_none_missed(manifest, query.last_review, timing)
    if timing.on_due_date and manifest.currency and query.funded is None:
        raise _refusal("funded", "is required on a due date: false to get the day's payments, true once they are made")
    if query.last_review is None and not query.funded and _is_just_after_due_date(manifest, timing):
        day = timing.next_day - 1
        if query.funded is None:
            detail = f"is required until the next review, as {_fell_due(manifest, day)}: true if that is paid"
            raise _refusal("funded", f"{detail}. Or give last_review")
        raise _overdue(manifest, day, "and is not paid")


def _is_just_after_due_date(manifest: Manifest, timing: Timing) -> bool:
    """Whether a real client's latest review was a due date. Its goals' money may then still be in the account."""
    if not (isinstance(manifest, ReviewedManifest) and manifest.currency) or timing.on_due_date or not timing.next_day:
        return False
    return manifest.reviews_around(timing.t)[0] <= manifest.due_times[timing.next_day - 1] + SAME_TIME


def time_of_review(manifest: Manifest, last_review: float | dt.date) -> float:
    return _years(manifest, last_review, "last_review") if isinstance(last_review, dt.date) else last_review


def _check_none_missed(manifest: Manifest, last_review: float | dt.date, timing: Timing) -> None:
    then = time_of_review(manifest, last_review)
    if then > timing.t + SAME_TIME:
        raise _refusal("last_review", "must not be later than the time asked about")
    day = bisect_right(manifest.due_times, then + SAME_TIME)
    if day < timing.next_day - timing.on_due_date:
        raise _overdue(manifest, day, "after the last review")


def _fell_due(manifest: Manifest, day: int) -> str:
    return f"{manifest.goals_due(day)} fell due {manifest.when(manifest.due_times[day])}"


def _overdue(manifest: Manifest, day: int, cause: str) -> GoalOverdue:
    detail = f"{_fell_due(manifest, day)}, {cause}. Ask for that day first."
    return GoalOverdue(detail, manifest.due_times[day], manifest.due_date(day))


def _time_of(manifest: Manifest, moment: Moment) -> float:
    if moment.date is None:
        if moment.t is None:
            raise _refusal("t", "is missing: give t, in years since the plan's start, or date")
        return moment.t + 0.0  # -0.0 is the same moment as 0.0
    if moment.t is not None:
        raise _refusal("date", "cannot be given together with t")
    t = _years(manifest, moment.date, "date")
    if t < 0:
        raise _refusal("date", f"is before the plan's start, {manifest.start}")
    return t


def _years(manifest: Manifest, date: dt.date, parameter: str) -> float:
    if manifest.start is None:
        raise _refusal(parameter, "cannot be a date, as the plan has no start: give the time in years")
    return (date - manifest.start).days / DAYS_PER_YEAR


def _refusal(parameter: str, detail: str) -> InvalidInput:
    return InvalidInput(Fault(detail, parameter=parameter))
