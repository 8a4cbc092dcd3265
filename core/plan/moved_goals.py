"""Finds the goals that a new plan has moved across the day on which it takes over from an old one.

Payments before that day count as made under the old plan, and the new plan makes those from that day on.
"""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from goalfolio.core.base.text import Notice
from goalfolio.core.model.dates import DAYS_PER_YEAR
from goalfolio.core.plan.parsing import ParsedPlan
from goalfolio.core.plan.schedule import all_times

Days = Sequence[dt.date]


def moved_goals(old: ParsedPlan, new: ParsedPlan, date: dt.date) -> Iterator[Notice]:
    """A warning for each goal, known by its name, that would be paid twice or never. Both plans need a start."""
    assert new.plan.start
    date = max(date, new.plan.start)
    old_days = _days_by_goal(old)
    for goal, days in _days_by_goal(new).items():
        if not (move := goal in old_days and _move(old_days[goal], days, date)):
            continue
        was, now = move
        moved = f'A payment to "{goal}" has moved from {was} to {now}, across {date}.'
        if was < date:
            yield Notice("goal_paid_twice", f"{moved} It fell due under the old plan, and this plan will pay it again.")
        else:
            yield Notice("goal_never_paid", f"{moved} The old plan has not paid it, and this plan counts it as paid.")


def _days_by_goal(parsed: ParsedPlan) -> dict[str, Days]:
    """The days on which each goal is paid, in order, with those before the plan's start."""
    plan, start = parsed.plan, parsed.plan.start
    assert start
    times = defaultdict[str, list[float]](list)
    for name, goal in zip(plan.goal_names, plan.goals, strict=True):
        times[name] += [t for t in all_times(goal, plan).tolist() if t < 0]
    for day in parsed.problem.due_dates:
        for payment in day.payments:
            times[payment.goal].append(day.t)
    return {name: sorted(_day(start, t) for t in each) for name, each in times.items() if each}


def _day(start: dt.date, t: float) -> dt.date:
    ordinal = start.toordinal() + round(t * DAYS_PER_YEAR)
    return dt.date.fromordinal(min(max(ordinal, 1), dt.date.max.toordinal()))


def _move(old: Days, new: Days, date: dt.date) -> tuple[dt.date, dt.date] | None:
    """The old and the new day of a payment that has crossed the date.

    Two series of one length match payment by payment. Otherwise two payments match if each is the other's nearest.
    """
    paid, settled = bisect_left(old, date), bisect_left(new, date)
    if len(old) == len(new):
        first = min(paid, settled)
        return None if paid == settled else (old[first], new[first])
    for was in old[max(paid - 1, 0) : paid + 1]:
        now = _nearest(new, was)
        if (was < date) != (now < date) and _nearest(old, now) == was and not _continues(old, date, now):
            return was, now
    return None


def _nearest(days: Days, day: dt.date) -> dt.date:
    return min(days, key=lambda other: abs(other - day))


def _continues(old: Days, date: dt.date, day: dt.date) -> bool:
    """Whether `day` adds to a series that is over, by lying nearer to where its next payment would be."""
    gaps = [later - earlier for earlier, later in pairwise(old)]
    return old[-1] < date and bool(gaps) and day - old[-1] > gaps[-1] / 2
