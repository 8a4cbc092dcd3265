"""What a proposal finds."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from goalfolio.core.base.text import Notice
from goalfolio.core.projection.results import Performance


@dataclass(frozen=True)
class GoalChance:
    """The chance that a goal is met, and that its minimum is paid. The latter is null if it has no minimum."""

    name: str
    probability: float
    minimum_probability: float | None


@dataclass(frozen=True)
class TargetChance(GoalChance):
    """A goal's odds, beside those that were asked for."""

    target: float
    met: bool


@dataclass(frozen=True)
class ProposedPlan:
    """A plan that is ready to send, and its odds. `goals` follow the targets; `other_goals` are those without one."""

    plan: dict[str, Any]
    goals: list[TargetChance]
    other_goals: list[GoalChance]


@dataclass(frozen=True)
class Remedy(ProposedPlan):
    """One change that is enough alone. `detail` says it in words, and `cash` is what the client then starts with."""

    detail: str
    cash: float


@dataclass(frozen=True)
class TopUp(Remedy):
    """Add `amount` to the cash today."""

    amount: float


@dataclass(frozen=True)
class ExtraSaving(Remedy):
    """Save `amount` more each month. The plan has that saving as the last of its deposits, `deposit`."""

    amount: float
    deposit: dict[str, str | float]


@dataclass(frozen=True)
class LaterDate(Remedy):
    """Put the goal off by `months`, to `t` and `date`. Of a series, that is the first payment."""

    months: int
    t: float
    date: dt.date | None


@dataclass(frozen=True)
class SmallerAmount(Remedy):
    """Lower the goal's amount by `reduction`, to `amount`."""

    amount: float
    reduction: float


@dataclass(frozen=True)
class GoalRemedies:
    """The least changes with which `goal`, the first to miss its target, meets it, as do those before it.

    `notes` say why one is null, under its name with `no_` in front.
    """

    goal: str
    top_up: TopUp | None
    monthly_saving: ExtraSaving | None
    later_date: LaterDate | None
    smaller_amount: SmallerAmount | None
    notes: tuple[Notice, ...]


@dataclass(frozen=True)
class Annuity(Remedy):
    """Pay `premium` for the quote of this `name`, which gives `income` a year; the plan has it as its last deposit.

    If no quote is worth buying, the name is null and the premium 0. `before` and `after` are as in a projection.
    """

    name: str | None
    premium: float
    income: float
    before: Performance
    after: Performance


@dataclass(frozen=True)
class Proposal(ProposedPlan):
    """The plan that meets the targets in their order, as far as the money goes. `remedies` is null if it meets all.

    A projection of it with these `paths` and this `seed` gives its odds to about 0.01. `annuity` needs quotes.
    """

    remedies: GoalRemedies | None
    paths: int
    seed: int
    warnings: tuple[Notice, ...]
    annuity: Annuity | None = None
