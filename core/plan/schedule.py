"""Spells out each goal and deposit as its payments, and puts those and the reviews on one timeline."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import TypeVar

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.model.dates import (
    DAYS_PER_YEAR,
    SAME_TIME,
    date_at,
    days_from,
    merged,
    review_times,
    times_from,
    years_apart,
)
from goalfolio.core.model.goals import PROTECTED_WEIGHT, Payment
from goalfolio.core.model.lives import Life
from goalfolio.core.model.market import Economy
from goalfolio.core.model.money import rounded
from goalfolio.core.model.problem import Corridor, Deposit, DueDate, Leftover, Reviews
from goalfolio.core.plan.people import expected_share, last_death, lives_of, survivor_share
from goalfolio.core.plan.schema import CashFlow, EquityChange, LimitChange, Plan, StockLimit
from goalfolio.core.plan.trading_days import trading_days
from goalfolio.core.plan.values import MIN_GOAL


@dataclass(frozen=True)
class Series:
    """The payments of one entry from t = 0 on, in order. A single payment is a series of one."""

    t: Floats
    amounts: Floats
    """With growth, and without inflation."""

    def inflated(self, inflation: float) -> Floats:
        return _compounded(self.amounts, inflation, self.t)

    def for_survivor(self, entry: CashFlow, life: Life) -> "Series":
        amounts = self.amounts * survivor_share(entry, life.name)
        goes_on = (amounts >= MIN_GOAL) & (self.t <= life.end + SAME_TIME)
        return Series(self.t[goes_on], amounts[goes_on])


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
    last = last_death(entry, plan) if entry.until == "death" else (entry.until - plan.start).days / DAYS_PER_YEAR
    last += SAME_TIME
    surely = max(int((last - time_of(entry, plan)) / years_apart(entry.every)) - 1, 0)
    return surely + int((_times(entry, plan, entry.every, surely + np.arange(4)) <= last).sum())


def time_of(entry: CashFlow | LimitChange | EquityChange, plan: Plan) -> float:
    return float(_times(entry, plan, "year", np.arange(1))[0])


def _times(entry: CashFlow | LimitChange | EquityChange, plan: Plan, every: str, steps: Ints) -> Floats:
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
    plan: Plan, deposits: Sequence[Series], due_dates: Sequence[DueDate], decimals: int | None
) -> tuple[Deposit, ...]:
    """The cash that arrives after the start and in time for the last goal."""
    due_times, arrivals = [day.t for day in due_dates], []
    for entry, series in zip(plan.deposits, deposits, strict=True):
        amounts = series.inflated(plan.inflation) if entry.follows_prices else series.amounts
        for t, exact in zip(series.t.tolist(), amounts.tolist(), strict=True):
            when, amount = _onto_due_date(t, due_times), rounded(exact, decimals)
            if 0 < when <= due_times[-1] and amount > 0:
                arrivals.append((when, (amount, amount if entry.follows_prices else 0.0)))
    return tuple(
        Deposit(t, *(rounded(math.fsum(part), decimals) for part in zip(*sums, strict=True)))
        for t, sums in _by_time(arrivals).items()
    )


def schedule_reviews(
    plan: Plan, goals: Sequence[Series], due_dates: Sequence[DueDate], worst_fall: float, equities: tuple[float, ...]
) -> Reviews | None:
    if (interval := plan.interval) is None:
        return None
    horizon, limit = due_dates[-1].t, plan.stock_limit or StockLimit(share=1)
    days = plan.calendar and trading_days(plan.calendar.exchange, plan.calendar.holidays)
    steps = np.arange(1, int(horizon / years_apart(interval)) + 2)
    regular = review_times(plan.start, interval, steps, days.calendar if days else None)
    times = merged(np.array([day.t for day in due_dates]), np.append(0.0, regular[regular < horizon]))
    corridors = [Corridor(0.0, limit.share, limit.min_share, plan.max_equity.share)]
    changes = [change for schedule in plan.schedules.values() for change in schedule]
    for change in sorted(changes, key=lambda change: time_of(change, plan)):
        own = (
            {"share": change.share, "min_share": change.min_share}
            if isinstance(change, LimitChange)
            else {"max_equity": change.share}
        )
        corridors.append(corridors[-1]._replace(t=max(time_of(change, plan), 0.0), **own))
    withheld = plan.tax.withdrawal if plan.tax else 0.0
    owed = (expected_share(goal, lives_of(plan), series.t) for goal, series in zip(plan.goals, goals, strict=True))
    sums = np.array([(series.amounts * share).sum() for series, share in zip(goals, owed, strict=True)])
    stake, amount = float(sums @ [goal.weight for goal in plan.goals]), plan.leftover and plan.leftover.amount
    return Reviews(
        interval,
        times,
        tuple(corridors),
        worst_fall,
        plan.surplus_share,
        plan.min_order,
        _economy(plan, due_dates),
        Leftover(plan.leftover_weight * stake, (amount or float(sums.sum())) / (1 - withheld)),
        plan.cash_months,
        equities,
        plan.risk.max_fall if plan.risk and plan.risk.max_fall is not None else 1.0,
        withheld,
    )


def _economy(plan: Plan, due_dates: Sequence[DueDate]) -> Economy:
    payments, figures = [payment for day in due_dates for payment in day.payments], plan.uncertainty
    return Economy(
        math.log1p(plan.inflation),
        plan.market.cash_rate,
        *((figures.inflation, figures.real_rate, figures.persistence) if figures else (0.0, 0.0, 0.0)),
        in_real_terms=sum(each.max_loss if each.indexed else -each.max_loss for each in payments) > 0,
        true_prices=plan.is_for_client or figures is not None,
    )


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
        follows, loss = plan.follows_prices(goal), plan.loss_of(goal)
        own = Payment(name, None, 0.0, 0.0, goal.essential, goal.minimum / goal.amount, loss, goal.protect)
        own = replace(own, net_share=1 - (plan.tax.withdrawal if plan.tax else 0.0))
        own = replace(own, has_floor=loss == "gradual" and goal.every is not None, tolerance=plan.tolerance_of(goal))
        # A hard rule for a sum that cash cannot guarantee would only trap the client in cash.
        if goal.protect and follows and plan.uncertainty and plan.uncertainty.inflation:
            own = replace(own, protected=False, minimum=own.minimum or 1.0, minimum_weight=PROTECTED_WEIGHT)
        for t, amount, inflated in columns.tolist():
            due = rounded(max(rounded(inflated, decimals), minor_unit) / own.net_share, decimals)
            weight = goal.weight * (amount / due)
            yield replace(own, date=date_at(t, plan.start), due=due, weight=weight, indexed=inflated * follows)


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
