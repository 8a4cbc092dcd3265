"""What a projection finds."""

import datetime as dt
from dataclasses import dataclass, field

from goalfolio.core.base.notice import Notice

STRATEGY_NAMES = {"hold": "Hold", "cash": "All cash", "rebalance_60_40": "60/40", "glide_path": "Glide path"}
"""Each `strategy`, in words."""


@dataclass(frozen=True)
class Percentiles:
    p5: float
    p25: float
    p50: float
    p75: float
    p95: float


@dataclass(frozen=True)
class Wealth(Percentiles):
    """Cash and stock together, after the day's deposit and before its order and payments."""

    t: float
    date: dt.date | None
    standard_errors: Percentiles


@dataclass(frozen=True)
class GoalOdds:
    """The chance that every open payment of a goal is made in full, and the share of them that is paid.

    `probability_99` is the chance that at least 99% is paid, and `minimum_probability` that every minimum is.
    Projections that an earlier version stored lack them.
    """

    name: str
    probability: float
    probability_standard_error: float
    mean_funded: float
    mean_funded_standard_error: float
    percentiles: Percentiles
    probability_99: float | None = None
    probability_99_standard_error: float | None = None
    minimum_probability: float | None = None
    minimum_probability_standard_error: float | None = None


@dataclass(frozen=True)
class Performance:
    """How a way of investing fares, as means over the paths. `fees` are those of the orders."""

    weighted_shortfall: float
    standard_error: float
    trades: float
    trades_standard_error: float
    fees: float
    fees_standard_error: float
    goals: list[GoalOdds]
    taxes: float = field(default=0.0, kw_only=True)
    advisory_fees: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True)
class Comparison(Performance):
    """A rule of thumb on the same paths. `policy_gain` is its weighted shortfall less the policy's.

    `strategy` is `hold`, `cash`, `rebalance_60_40` or `glide_path`. More may follow.
    """

    strategy: str
    policy_gain: float
    policy_gain_standard_error: float


@dataclass(frozen=True)
class Remedies:
    """What reaches the `target_probability`: either the `top_up` today, or the `monthly_saving`.

    `monthly_deposit` is that saving as an entry for a new plan's `deposits`. `notes` say why one is null.
    """

    top_up: float | None = None
    monthly_saving: float | None = None
    monthly_deposit: dict[str, str | float] | None = None
    notes: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Projection(Remedies, Performance):
    """How the plan's policy fares over simulated markets, and how rules of thumb do."""

    policy_version: str
    paths: int
    seed: int
    review: str
    comparisons: list[Comparison]
    wealth: list[Wealth]
