"""What the API answers about a book. The client reads the same classes."""

import datetime as dt
from dataclasses import dataclass, field, fields
from typing import Any

from goalfolio.core.advice.results import Action
from goalfolio.core.base.text import Notice


@dataclass(frozen=True)
class Month:
    """A month's consumer price index, on any base, and its yield on cash, as a fraction a year."""

    month: str
    price_index: float | None
    cash_yield: float | None


@dataclass(frozen=True)
class StoredConditions:
    """Oldest first. One of the two series may begin or end before the other."""

    currency: str
    months: list[Month]


@dataclass(frozen=True)
class ViewName:
    """One version of a view of the market."""

    name: str
    version: int


@dataclass(frozen=True)
class StoredView(ViewName):
    """One version of a view of the market, as it was sent."""

    created_at: dt.datetime
    market: dict[str, Any]
    portfolios: list[dict[str, Any]] | None = None
    inflation: float | None = None
    warnings: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class RolloutRequest:
    """The view, its version, and the day from which its `inflation` holds."""

    market: str
    version: int
    date: dt.date


@dataclass(frozen=True)
class FailedPlan:
    """A plan that could not be solved with the new view, and so stays as it is."""

    plan_id: str
    error: Notice


@dataclass(frozen=True)
class RolloutSummary:
    """Of its `plans`, how many are `solved`, and once it is activated, how many of those were `activated`.

    A plan is `left_alone` if another has replaced it meanwhile. Each list has the first 1,000 of its count.
    """

    plans: int
    solved: int
    failed: list[FailedPlan]
    failed_count: int
    activated_at: dt.datetime | None = None
    activated: int = 0
    left_alone: list[str] = field(default_factory=list)
    left_alone_count: int = 0


@dataclass(frozen=True)
class Trading:
    """The sum of all buys and sales, their fees, and the tax."""

    turnover: float
    fees: float
    tax: float


@dataclass(frozen=True)
class Preview:
    """An account's trading `today` and after the `rollout`, and the whole `action` that it would then get.

    `odds_change` is the mean change in its goals' `probability`, and null for a plan without odds.
    """

    today: Trading
    rollout: Trading
    odds_change: float | None
    action: Action


@dataclass(frozen=True)
class TradingSums(Trading):
    """The sums of all buys and sales, of their fees and of the tax, and how many `accounts` have an order."""

    accounts: int


@dataclass(frozen=True)
class PreviewSums:
    """Over the `accounts` of one currency whose plans the rollout replaces. `odds_change` is their mean."""

    currency: str | None
    accounts: int
    wealth: float
    today: TradingSums
    rollout: TradingSums
    odds_change: float | None


@dataclass(kw_only=True)
class PlanAction(Action):
    """What to do now: the orders, sales first, and then the payments.

    `plan_id` is the plan that answered. Only an answer that was recorded has an `advice_id`.
    """

    plan_id: str
    advice_id: str | None = None

    def __eq__(self, other: object) -> bool:
        """The same advice is equal wherever it comes from."""
        if not isinstance(other, Action):
            return NotImplemented
        return all(getattr(self, each.name) == getattr(other, each.name) for each in fields(Action))


@dataclass(frozen=True)
class Advice:
    """An answer as it was given. Posted to the action of `plan_id`, its `question` gives the same advice again."""

    id: str
    account: str
    created_at: dt.datetime
    plan_id: str
    batch_id: str | None
    question: dict[str, Any]
    answer: PlanAction


@dataclass(frozen=True)
class Versions:
    """Of the release that answered, with a digest of its `code`; of the solver and the policy; and of the view."""

    goalfolio: str
    code: str
    solver: str | None
    policy: str
    market: ViewName | None


@dataclass(frozen=True)
class AdviceWithPlan(Advice):
    """An answer as it was given, with the `plan` as it was solved: a view of the market is written out in it."""

    plan: dict[str, Any]
    versions: Versions
