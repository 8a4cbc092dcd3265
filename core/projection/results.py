"""What a projection finds."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal

from goalfolio.core.advice.results import BrokerOrder, FundAfter, Funding, Holdings
from goalfolio.core.base.text import Notice

STRATEGY_NAMES = {
    "hold": "Hold",
    "cash": "All cash",
    "rebalance_60_40": "60/40",
    "glide_path": "Glide path",
    "annuity_60_40": "60/40 annuity",
    "four_percent": "4% rule",
}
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
    """Cash and stock together, after the day's deposit and before its order and payments.

    If the goals follow prices, it is at the prices that the plan expects, so that it can be set beside them.
    """

    t: float
    date: dt.date | None
    standard_errors: Percentiles


@dataclass(frozen=True)
class StockShare(Percentiles):
    """The share of wealth that is in funds, after the day's order and payments."""

    t: float
    date: dt.date | None


@dataclass(frozen=True)
class IncomeYear(Percentiles):
    """What the goals with several payments get in the twelve months from `t`, in the money of the plan's start.

    It is for the paths on which someone lives through that year, whose share is `alive`. `due` is the mean of what they
    are owed, and `funded` the share of it that is paid.
    """

    t: float
    date: dt.date | None
    alive: float
    due: float
    funded: Percentiles


@dataclass(frozen=True)
class GoalOdds:
    """The chance that a goal is met, with every payment that it is owed within its `tolerance`; and the share paid.

    `probability_99` is the chance that at least 99% is paid, and `minimum_probability` that every minimum is.
    Projections that an earlier version stored lack them.

    Only a goal with several open payments has the last two. `lowest_payment` is the least
    share that any one of them gets. `runs_out` is the first `t` from which one path in 20 pays it nothing more.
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
    lowest_payment: Percentiles | None = None
    runs_out: float | None = None


@dataclass(frozen=True)
class Performance:
    """How a way of investing fares, as means over the paths. `fees` are those of the orders.

    `drawdown` is the deepest fall from a peak, net of deposits and payments. `turnover` is the purchases and sales of a
    year, as a share of the mean wealth. Projections that an earlier version stored lack these and `tax_percentiles`.

    `goals_shortfall` is `weighted_shortfall` without the leftover's loss. `leftover` is what is left after the last
    goal or the last death, less the reserve and the tax on its gains, in the money of the start; null without reviews.

    `outlives_money` is the chance that an income falls due which the whole account cannot pay; null without an income.
    """

    weighted_shortfall: float
    standard_error: float
    trades: float
    trades_standard_error: float
    fees: float
    fees_standard_error: float
    goals: list[GoalOdds]
    taxes: float = field(default=0.0, kw_only=True)
    advisory_fees: float = field(default=0.0, kw_only=True)
    drawdown: Percentiles | None = field(default=None, kw_only=True)
    turnover: Percentiles | None = field(default=None, kw_only=True)
    tax_percentiles: Percentiles | None = field(default=None, kw_only=True)
    goals_shortfall: float | None = field(default=None, kw_only=True)
    leftover: Percentiles | None = field(default=None, kw_only=True)
    income: list[IncomeYear] = field(default_factory=list, kw_only=True)
    outlives_money: float | None = field(default=None, kw_only=True)
    outlives_money_standard_error: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Comparison(Performance):
    """A rule of thumb on the same paths. `policy_gain` is its weighted shortfall less the policy's.

    `strategy` is `hold`, `cash`, `rebalance_60_40`, `glide_path` or, for an income, `annuity_60_40` and `four_percent`.
    More may follow.
    """

    strategy: str
    policy_gain: float
    policy_gain_standard_error: float


@dataclass(frozen=True)
class GoalOutcome:
    """The share of a goal that was paid, and whether each of its minimums was."""

    name: str
    funded: float
    minimum_paid: bool


@dataclass(frozen=True)
class Outcome:
    """How a way of investing fared on one path."""

    weighted_shortfall: float
    drawdown: float
    goals: list[GoalOutcome]


@dataclass(frozen=True)
class RuleOutcome(Outcome):
    """How a rule of thumb fared in the same window."""

    strategy: str


@dataclass(frozen=True)
class Window(Outcome):
    """How the advice fared in the months of history from `start` on."""

    start: str
    comparisons: list[RuleOutcome]


@dataclass(frozen=True, kw_only=True)
class TracedReview:
    """One review of a window: the holdings that it finds, and the action for them.

    `month` is the month of history that is under way. `deposit` has arrived since the review before, and is in `cash`.
    `price_index`, `cash_yield` and `inflation` are what the advice was told; null unless history keeps its own prices.
    """

    t: float
    date: dt.date | None
    month: str
    deposit: float
    cash: float
    stock: float
    holdings: list[FundAfter]
    action: Literal["hold", "buy", "sell"]
    amount: float
    fee: float
    tax: float
    orders: list[BrokerOrder]
    funding: list[Funding]
    after: Holdings
    reason: Notice
    peak: float | None = None
    price_index: float | None = None
    cash_yield: float | None = None
    inflation: float | None = None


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
    stock_share: list[StockShare] = field(default_factory=list)
    worst_windows: list[Window] = field(default_factory=list)
    trace: list[TracedReview] = field(default_factory=list)


def strategies(projection: Projection) -> dict[str, Performance]:
    """The advice and each rule of thumb, by their names in words."""
    rules = {STRATEGY_NAMES.get(each.strategy, each.strategy): each for each in projection.comparisons}
    return {"The advice": projection, **rules}
