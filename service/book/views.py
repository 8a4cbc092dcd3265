"""A view of the market, and the whole plan that it makes of one that names it.

A plan's `inflation` holds from its start. A view's new one must hold only from its rollout on, so a plan also keeps the
earlier rates. Prices then differ by a constant factor from what the new rate alone would give. A solution with reviews
takes that factor as part of a question's `price_index`. In the sums that no index reaches, it goes into the amounts.
"""

import datetime as dt
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeAlias

from pydantic import Field

from goalfolio.core.base.limits import Limits
from goalfolio.core.base.text import Notice
from goalfolio.core.base.validation import Form, at_most, validated
from goalfolio.core.model.dates import DAYS_PER_YEAR
from goalfolio.core.plan import Plan, read_plan, values
from goalfolio.core.plan.market_schema import MAX_PORTFOLIOS, Market, Portfolio
from goalfolio.core.plan.schema import Goal

NAME_PATTERN = "[A-Za-z0-9_][A-Za-z0-9_.@-]{0,63}"
is_name = re.compile(NAME_PATTERN).fullmatch

EarlierRates: TypeAlias = Sequence[tuple[str, float]]
"""In order, each rate of inflation after the day until which it held, as YYYY-MM-DD."""

_ANY_PLAN = {"start": "1900-01-01", "review": "year", "fees": [], "goals": [{"t": 0.01, "amount": 1}]}


class MarketView(Form):
    """What a plan takes by `"market": NAME`. Its own `portfolios` and `inflation`, if it has any, come first."""

    market: Market
    portfolios: Annotated[tuple[Portfolio, ...], Field(max_length=MAX_PORTFOLIOS), at_most(MAX_PORTFOLIOS)] = Field(
        (), description="As in a plan."
    )
    inflation: values.YearlyChange = Field(0.0, description="As in a plan. A new one holds from its rollout on.")


def read_view(document: Any, limits: Limits) -> tuple[dict[str, Any], tuple[Notice, ...]]:
    """The view without its nulls, and its warnings. It is checked by the rules of a plan."""
    validated(MarketView, document)
    stated = {name: value for name, value in document.items() if value is not None}
    return stated, read_plan(_ANY_PLAN | stated, limits).warnings


def view_named(plan: object) -> str | None:
    """The view that a plan names, as it was sent."""
    return name if isinstance(plan, dict) and isinstance(name := plan.get("market"), str) else None


@dataclass(frozen=True)
class View:
    """One version of a view, as one plan has it."""

    name: str
    version: int
    document: dict[str, Any]
    earlier: EarlierRates = ()

    @property
    def inflation(self) -> float:
        return float(self.document.get("inflation", 0.0))

    def following(self, old: "View", day: dt.date, plan: dict[str, Any]) -> "View":
        """For a plan that takes over on that day from one with the `old` view."""
        if plan.get("inflation") is not None:
            return self
        changed = [(day.isoformat(), old.inflation)] if old.inflation != self.inflation else []
        return replace(self, earlier=[*old.earlier, *changed])

    def written_into(self, plan: dict[str, Any]) -> dict[str, Any]:
        own = {name: plan[name] for name in ("portfolios", "inflation") if plan.get(name) is not None}
        whole = plan | self.document | own
        return _with_earlier_rates(whole, self.earlier) if self.earlier else whole

    def taken_out(self, result: Any, sent: dict[str, Any]) -> Any:
        """A proposal's result as JSON values, with each `plan` in it naming the view as the one `sent` did."""
        if isinstance(result, list):
            return [self.taken_out(each, sent) for each in result]
        if not isinstance(result, dict):
            return result
        if not isinstance(plan := result.get("plan"), dict):
            return {name: self.taken_out(each, sent) for name, each in result.items()}
        bare = {name: each for name, each in plan.items() if name not in self.document or sent.get(name) is not None}
        return self.taken_out(result | {"plan": None}, sent) | {"plan": bare | {"market": self.name}}


def price_factor(earlier: EarlierRates, start: dt.date, rate: float, t: float = math.inf) -> float:
    """Prices at `t` by the earlier rates and then the continuous `rate`, over those by that rate alone."""
    exponent = since = 0.0
    for day, own in earlier:
        until = min(max((dt.date.fromisoformat(day) - start).days / DAYS_PER_YEAR, since), t)
        exponent, since = exponent + (math.log1p(own) - rate) * (until - since), until
    return math.exp(exponent)


def _with_earlier_rates(whole: dict[str, Any], earlier: EarlierRates) -> dict[str, Any]:
    plan = validated(Plan, whole)
    if plan.start is None:  # no day can be placed in it, so the new rate could only hold backwards
        return whole | {"inflation": earlier[0][1]}
    if not (rates := [rate for day, rate in earlier if day > plan.start.isoformat()]):
        return whole
    factor, takes_index = price_factor(earlier, plan.start, math.log1p(plan.inflation)), plan.interval is not None
    as_begun = plan.model_copy(update={"inflation": rates[0]})

    def carried(sent: dict[str, Any], goal: Goal) -> dict[str, Any]:
        follows = takes_index and as_begun.follows_prices(goal)
        if goal.inflation is not None:
            return _scaled(sent, 1 / factor) if follows else sent
        if goal.follows_prices is False:
            return sent | {"inflation": as_begun.inflation}
        return (sent if follows else _scaled(sent, factor)) | {"follows_prices": follows}

    deposits = [
        _scaled(each, factor) if each.get("follows_prices") and not takes_index else each
        for each in whole.get("deposits") or ()
    ]
    return whole | {"goals": list(map(carried, whole["goals"], plan.goals)), "deposits": deposits}


def _scaled(flow: dict[str, Any], factor: float) -> dict[str, Any]:
    return flow | {name: flow[name] * factor for name in ("amount", "minimum") if flow.get(name)}
