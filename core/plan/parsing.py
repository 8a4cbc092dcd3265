"""From a document to a problem: check its shape, spell out its series, check those, and schedule them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.text import Notice
from goalfolio.core.base.validation import MAX_FAULTS, validated
from goalfolio.core.model.dates import merged
from goalfolio.core.model.lives import Life
from goalfolio.core.model.money import rounded
from goalfolio.core.model.problem import Problem, StockLimit
from goalfolio.core.plan import rules
from goalfolio.core.plan.menu import advisory_rate, is_plain, menu_of, net_cash_rate
from goalfolio.core.plan.people import lives_of, people_faults
from goalfolio.core.plan.rules import lasting_faults, review_faults
from goalfolio.core.plan.schedule import (
    Series,
    closed_days,
    schedule_deposits,
    schedule_goals,
    schedule_reviews,
    spell_out,
)
from goalfolio.core.plan.schema import Plan
from goalfolio.core.plan.values import MINOR_UNITS
from goalfolio.core.plan.warnings import warnings_for


@dataclass(frozen=True)
class ParsedPlan:
    """A valid plan, the problem that it poses, and what in it was probably not meant."""

    plan: Plan
    problem: Problem
    warnings: tuple[Notice, ...]


def read_plan(document: object, limits: Limits = DEFAULT_LIMITS) -> ParsedPlan:
    """Read parsed JSON, or a `Plan`. Raises `InvalidInput`, with a pointer to each wrong field."""
    plan = _parse(document, limits)
    faults = [*rules.plan_faults(plan, limits), *review_faults(plan, limits)]
    if blocking := list(people_faults(plan)) or list(rules.blocking_faults(plan, limits)):
        _refuse(blocking + faults)
    goals = [spell_out(goal, plan) for goal in plan.goals]
    deposits = [spell_out(deposit, plan) for deposit in plan.deposits]
    _refuse([*faults, *rules.series_faults(plan, goals, deposits, limits)])
    problem = _problem(plan, goals, deposits)
    _refuse(
        [
            *lasting_faults(plan, problem.horizon),
            *rules.inflation_faults(plan, problem.horizon),
            *rules.mandate_faults(problem),
        ]
    )
    return ParsedPlan(plan, problem, tuple(warnings_for(plan, problem, deposits)))


def _parse(document: object, limits: Limits) -> Plan:
    if isinstance(document, dict | Plan):
        _refuse(rules.length_faults(dict(document), limits))
    return validated(Plan, document)


def _refuse(faults: Iterable[Fault]) -> None:
    """Raise if there are any faults, with one for each field."""
    if by_field := {fault.pointer: fault for fault in faults}:
        raise InvalidInput(*islice(by_field.values(), MAX_FAULTS))


def _problem(plan: Plan, goals: Sequence[Series], deposits: Sequence[Series]) -> Problem:
    decimals = MINOR_UNITS[plan.currency] if plan.currency else None
    due_dates = schedule_goals(plan, goals, decimals)
    limit, menu = plan.stock_limit, menu_of(plan)
    riskiest = max(menu.assets(net_cash_rate(plan, plan.market.cash_rate)), key=lambda asset: asset.market.sigma)
    problem = Problem(
        market=riskiest.market,
        fees=riskiest.fees,
        due_dates=due_dates,
        deposits=schedule_deposits(plan, deposits, due_dates, decimals),
        stock_limit=StockLimit(limit.share, limit.drift) if limit else StockLimit(),
        start=plan.start,
        currency=plan.currency,
        decimals=decimals,
        cash_reserve=rounded(plan.cash_reserve, decimals),
        reviews=schedule_reviews(plan, goals, due_dates, riskiest.worst_fall, menu.equities),
        menu=None if is_plain(menu) else menu,
        names=(menu.funds[0], menu.portfolios[0]),
        trading_days=closed_days(plan, due_dates[-1].t),
        advisory_rate=advisory_rate(plan),
        lives=lives_of(plan),
    )
    couple = problem.lives if len(problem.lives) == 2 else ()
    return replace(problem, survivors=tuple(_alone(life, problem, plan, goals, deposits) for life in couple))


def _alone(
    life: Life, couple: Problem, plan: Plan, goals: Sequence[Series], deposits: Sequence[Series]
) -> Problem | None:
    """The survivor keeps the couple's reviews and its leftover."""
    assert couple.reviews
    goals = [series.for_survivor(goal, life) for goal, series in zip(plan.goals, goals, strict=True)]
    deposits = [series.for_survivor(deposit, life) for deposit, series in zip(plan.deposits, deposits, strict=True)]
    if not (due_dates := schedule_goals(plan, goals, couple.decimals)):
        return None
    times = merged(np.array([day.t for day in due_dates]), couple.reviews.times)
    return replace(
        couple,
        due_dates=due_dates,
        deposits=schedule_deposits(plan, deposits, due_dates, couple.decimals),
        reviews=replace(couple.reviews, times=times[times <= due_dates[-1].t]),
        lives=(life,),
    )


def without_defaults(plan: dict[str, Any]) -> dict[str, Any]:
    """A stored plan with reviews as it was read before format 3, when a currency brought no defaults."""
    names = [fund["name"] for fund in plan["market"].get("funds") or ()]
    return plan | {
        "inflation": plan.get("inflation") or 0,
        "market": plan["market"] | {"uncertainty": "none"},
        "portfolios": plan.get("portfolios") or [{"name": name, "weights": {name: 1}} for name in names],
        "goals": [goal | {"loss": goal.get("loss") or "linear"} for goal in plan["goals"]],
        "leftover": {"weight": 0},
        "risk": {"cash_months": 0},
    }
