"""The rules that span several parts of a plan, and its limits."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.limits import Limits
from goalfolio.core.model.dates import DAYS_PER_YEAR, SAME_TIME
from goalfolio.core.plan.menu import net_cash_rate
from goalfolio.core.plan.menu_rules import menu_faults
from goalfolio.core.plan.schema import CashFlow, Goal, Plan
from goalfolio.core.plan.series import Series, length_of
from goalfolio.core.plan.values import MIN_GOAL

Faults = Iterator[Fault]


_MIN_INTEREST_EXPONENT = -200
"""Present values grow as exp(-r t). Beyond this, their squares come close to overflow."""


def length_faults(fields: Mapping[str, object], limits: Limits) -> Faults:
    """Lists that are too long. This needs no valid plan, so it can come before their entries are read."""
    for field, most, name in (
        ("goals", limits.max_payments, "max_payments"),
        ("deposits", limits.max_deposits, "max_deposits"),
        ("fees", limits.max_fee_terms, "max_fee_terms"),
    ):
        entries = fields.get(field)
        if isinstance(entries, list | tuple) and len(entries) > most:
            yield Fault(f"must have at most {most:,} entries (the limit {name})", f"/{field}")


def blocking_faults(plan: Plan, limits: Limits) -> Faults:
    """What stands in the way of spelling out the series."""
    has_dates = any(entry.date or entry.until for entry in plan.goals + plan.deposits)
    changes = plan.stock_limit.schedule if plan.stock_limit else ()
    if plan.start is None and (plan.calendar or has_dates or any(change.date for change in changes)):
        yield Fault("is required with dates or a calendar: the date of t = 0, as YYYY-MM-DD", "/start")
    yield from _count_faults(plan, plan.goals, "/goals", limits.max_payments, "max_payments")
    yield from _count_faults(plan, plan.deposits, "/deposits", limits.max_deposits, "max_deposits")


def plan_faults(plan: Plan, limits: Limits) -> Faults:
    """What is wrong with the plan as it is written."""
    if not plan.goals:
        yield Fault("must have at least one goal", "/goals")
    yield from _name_faults(plan)
    yield from _currency_faults(plan)
    yield from menu_faults(plan, limits)
    yield from _accuracy_faults(plan)


def series_faults(plan: Plan, goals: Sequence[Series], deposits: Sequence[Series], limits: Limits) -> Faults:
    """What shows only once the series are spelled out: the first fault of each."""
    for index, (goal, series) in enumerate(zip(plan.goals, goals, strict=True)):
        pointer = f"/goals/{index}"
        if fault := (
            _horizon_fault(goal, series, pointer, limits)
            or _date_fault(goal, series, pointer, plan.start)
            or _goal_amount_fault(goal, series, pointer, plan.inflation_of(goal), limits)
            or _interest_fault(series, plan)
        ):
            yield fault
    for index, (deposit, series) in enumerate(zip(plan.deposits, deposits, strict=True)):
        pointer = f"/deposits/{index}"
        if fault := (
            _date_fault(deposit, series, pointer, plan.start) or _amount_fault(deposit, series, pointer, limits)
        ):
            yield fault


def _count_faults(plan: Plan, entries: Sequence[CashFlow], pointer: str, most: int, name: str) -> Faults:
    counts = [length_of(entry, plan) for entry in entries]
    for index in (index for index, count in enumerate(counts) if count == 0):
        yield Fault("must not be before the first payment, which t gives", f"{pointer}/{index}/until")
    if sum(counts) > most:
        index = counts.index(max(counts))
        longest = f"{pointer}/{index}/{_length_field(entries[index])}"
        yield Fault(f"must leave the plan with at most {most:,} payments in all (the limit {name})", longest)


def _name_faults(plan: Plan) -> Faults:
    # Default names are entered first, so that the fault falls on a name that the caller chose.
    owners = {name: index for index, name in enumerate(plan.goal_names) if not plan.goals[index].name}
    for index, goal in enumerate(plan.goals):
        if goal.name and (owner := owners.setdefault(goal.name, index)) != index:
            kind = "name" if plan.goals[owner].name else "default name"
            yield Fault(f"must be unique, but is also the {kind} of /goals/{owner}", f"/goals/{index}/name")


def _currency_faults(plan: Plan) -> Faults:
    if plan.currency is None:
        return
    if plan.stock_limit is None:
        yield Fault('is required with a currency; {"share": 1} sets no limit', "/stock_limit")
    for index, goal in enumerate(plan.goals):
        if goal.every and not goal.states("essential"):
            yield Fault(
                "is required on a series with a currency: true to pay whenever the holdings allow, "
                "false to let a payment be cut in favour of later ones",
                f"/goals/{index}/essential",
            )


def _accuracy_faults(plan: Plan) -> Faults:
    if plan.states("accuracy") and plan.grid:
        yield Fault("cannot go with grid, which fixes the accuracy; give one of the two", "/accuracy")
    elif plan.states("accuracy") and plan.scheme == "penalty":
        yield Fault("cannot go with the penalty scheme, which takes a grid instead", "/accuracy")


def _horizon_fault(goal: Goal, series: Series, pointer: str, limits: Limits) -> Fault | None:
    if not series.t.size:
        subject = "must leave at least one payment" if goal.every else "must be"
        return Fault(f"{subject} on or after the start of the plan", f"{pointer}/{_time_field(goal)}")
    if field := _late_field(goal, series, limits.max_years + SAME_TIME):
        return Fault(
            f"must put no payment more than {limits.max_years:g} years after the start (the limit max_years)",
            f"{pointer}/{field}",
        )
    return None


def _date_fault(entry: CashFlow, series: Series, pointer: str, start: dt.date | None) -> Fault | None:
    if start and (field := _late_field(entry, series, (dt.date.max - start).days / DAYS_PER_YEAR)):
        return Fault(f"must put no payment after {dt.date.max}", f"{pointer}/{field}")
    return None


def _late_field(entry: CashFlow, series: Series, latest: float) -> str | None:
    """The field that puts a payment after `latest`, if any does."""
    late = series.t > latest
    if not late.any():
        return None
    return _time_field(entry) if late.all() else _length_field(entry)


def _length_field(entry: CashFlow) -> str:
    return "until" if entry.until else "count"


def _time_field(entry: CashFlow) -> str:
    return "date" if entry.date else "t"


def _amount_fault(entry: CashFlow, series: Series, pointer: str, limits: Limits) -> Fault | None:
    if entry.amount > limits.max_amount:
        return Fault(f"must be at most {_max_amount(limits)}", f"{pointer}/amount")
    if (series.amounts > limits.max_amount).any():
        return Fault(f"must raise no payment above {_max_amount(limits)}", f"{pointer}/growth")
    return None


def _goal_amount_fault(goal: Goal, series: Series, pointer: str, inflation: float, limits: Limits) -> Fault | None:
    if fault := _amount_fault(goal, series, pointer, limits):
        return fault
    if goal.amount < MIN_GOAL:
        return Fault(f"must be at least {MIN_GOAL:g}", f"{pointer}/amount")
    if series.amounts.min() < MIN_GOAL:
        return Fault(f"must shrink no payment below {MIN_GOAL:g}", f"{pointer}/growth")
    inflated, rate = series.inflated(inflation), "/inflation" if goal.inflation is None else f"{pointer}/inflation"
    if inflated.max() > limits.max_amount:
        return Fault(f"must not raise {pointer} above {_max_amount(limits)}", rate)
    if inflated.min() < MIN_GOAL:
        return Fault(f"must not shrink {pointer} below {MIN_GOAL:g}", rate)
    return None


def _interest_fault(series: Series, plan: Plan) -> Fault | None:
    if net_cash_rate(plan, plan.market.cash_rate) * series.t[-1] >= _MIN_INTEREST_EXPONENT:
        return None
    field = "cash_yield" if plan.market.states("cash_yield") else "r"
    return Fault("must leave some cash by the last goal; rates are fractions, so -0.01 for -1%", f"/market/{field}")


def _max_amount(limits: Limits) -> str:
    return f"{limits.max_amount:g} (the limit max_amount)"
