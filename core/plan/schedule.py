"""Puts the payments and deposits of all series on one timeline."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import TypeVar

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME, date_at, merged, review_times, years_apart
from goalfolio.core.model.goals import Payment
from goalfolio.core.model.money import rounded
from goalfolio.core.model.problem import Corridor, Deposit, DueDate, Reviews
from goalfolio.core.plan.schema import Plan, StockLimit
from goalfolio.core.plan.series import Series, time_of
from goalfolio.core.plan.trading_days import trading_days

Item = TypeVar("Item")


def schedule_goals(plan: Plan, goals: Sequence[Series], decimals: int | None) -> tuple[DueDate, ...]:
    """The days on which goals fall due, each with its payments in paying order."""
    payments = list(_payments(plan, goals, decimals))
    times = _due_times(np.concatenate([series.t for series in goals]), plan).tolist()
    # Sorted by the plan's own weights: after rounding, equal ones would differ by chance.
    ranks = [
        (not goal.essential, -goal.weight, index)
        for index, (goal, series) in enumerate(zip(plan.goals, goals, strict=True))
        for _ in series.t
    ]
    days = _by_time(zip(times, range(len(payments)), strict=True))
    return tuple(
        DueDate(t, date_at(t, plan.start), tuple(payments[i] for i in sorted(day, key=ranks.__getitem__)))
        for t, day in days.items()
    )


def schedule_deposits(
    deposits: Sequence[Series], due_dates: Sequence[DueDate], decimals: int | None
) -> tuple[Deposit, ...]:
    """The cash that arrives after the start and in time for the last goal."""
    due_times = [day.t for day in due_dates]
    arrivals = (
        (_onto_due_date(t, due_times), rounded(amount, decimals))
        for series in deposits
        for t, amount in zip(series.t.tolist(), series.amounts.tolist(), strict=True)
    )
    days = _by_time((t, amount) for t, amount in arrivals if 0 < t <= due_times[-1] and amount > 0)
    return tuple(Deposit(t, rounded(math.fsum(amounts), decimals)) for t, amounts in days.items())


def schedule_reviews(plan: Plan, due_dates: Sequence[DueDate], worst_fall: float) -> Reviews | None:
    if plan.review is None:
        return None
    horizon, limit = due_dates[-1].t, plan.stock_limit or StockLimit(share=1)
    days = plan.calendar and trading_days(plan.calendar.exchange, plan.calendar.holidays)
    steps = np.arange(1, int(horizon / years_apart(plan.review)) + 2)
    regular = review_times(plan.start, plan.review, steps, days.calendar if days else None)
    times = merged(np.array([day.t for day in due_dates]), np.append(0.0, regular[regular < horizon]))
    changes = [Corridor(max(time_of(each, plan), 0.0), each.share, each.min_share) for each in limit.schedule]
    corridors = (Corridor(0.0, limit.share, limit.min_share), *changes)
    return Reviews(plan.review, times, corridors, worst_fall, plan.surplus_share, plan.min_order)


def closed_days(plan: Plan, horizon: float) -> tuple[str, tuple[int, ...]] | None:
    """The calendar's week, and its holidays until a year after the last goal."""
    if plan.calendar is None or plan.start is None:
        return None
    days, first = trading_days(plan.calendar.exchange, plan.calendar.holidays), plan.start.toordinal()
    holidays = (day.toordinal() for day in days.calendar.holidays.tolist())
    return days.weekmask, tuple(day for day in holidays if first <= day <= first + (horizon + 1) * DAYS_PER_YEAR)


def _payments(plan: Plan, goals: Sequence[Series], decimals: int | None) -> Iterator[Payment]:
    minor_unit = 0.0 if decimals is None else 1 / 10**decimals
    for name, goal, series in zip(plan.goal_names, plan.goals, goals, strict=True):
        columns = np.column_stack([series.t, series.amounts, series.inflated(plan.inflation_of(goal))])
        for t, amount, inflated in columns.tolist():
            due = max(rounded(inflated, decimals), minor_unit)
            weight, minimum = goal.weight * (amount / due), goal.minimum / goal.amount
            yield Payment(name, date_at(t, plan.start), due, weight, goal.essential, minimum, goal.loss, goal.protect)


def _due_times(t: Floats, plan: Plan) -> Floats:
    """With a calendar, the last trading day whose sale settles by `t`, or the start if that is later."""
    if plan.calendar is None or plan.start is None:
        return t
    start = np.datetime64(plan.start)
    dates = start + np.rint(t * DAYS_PER_YEAR).astype("timedelta64[D]")
    market = trading_days(plan.calendar.exchange, plan.calendar.holidays)
    sales = market.last_sales(dates, plan.calendar.settlement_days)
    days: Floats = np.asarray(np.maximum(sales, start) - start, dtype=float)
    return days / DAYS_PER_YEAR


def _onto_due_date(t: float, due_times: Sequence[float]) -> float:
    after = bisect_left(due_times, t)
    nearby = due_times[max(after - 1, 0) : after + 1]
    return next((due for due in reversed(nearby) if abs(due - t) <= SAME_TIME), t)


def _by_time(timed: Iterable[tuple[float, Item]]) -> dict[float, list[Item]]:
    """Items in order of time. Those within SAME_TIME of the first of a group join it."""
    groups: dict[float, list[Item]] = {}
    first = -math.inf
    for t, item in sorted(timed, key=itemgetter(0)):
        if t - first > SAME_TIME:
            first = t
        groups.setdefault(first, []).append(item)
    return groups
