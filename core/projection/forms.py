"""What a projection starts from, and what it finds."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AliasChoices, BeforeValidator, Field, StrictBool

from goalfolio.core.advice.forms import MAX_HOLDING
from goalfolio.core.notice import Notice
from goalfolio.core.plan import values
from goalfolio.core.plan.strict import Form

Review = Literal["day", "week", "month"]
StrategyName = Literal["hold", "cash", "rebalance_60_40", "glide_path"]

_Holding = Annotated[values.Number, Field(ge=0, le=MAX_HOLDING)]
_Time = Annotated[values.Number, Field(ge=0)]
_Probability = Annotated[values.Share, Field(gt=0)]
_Paths = Annotated[int, Field(strict=True, ge=2), BeforeValidator(values.whole)]
_Seed = Annotated[int, Field(strict=True, ge=0, le=2**53 - 1), BeforeValidator(values.whole)]


class Scenario(Form):
    """A portfolio at a moment, and how to simulate its future. Null is the same as absent."""

    t: _Time | None = Field(None, description="Years since the plan's start. Give this or `date`.")
    date: values.Day | None = Field(None, description="The day, for a plan with a `start`.")
    funded: StrictBool = Field(False, description="On a due date, whether the day's goals are paid already.")
    cash: _Holding = Field(
        validation_alias=AliasChoices("cash", "x0"), description="Cash, with the deposits so far. Also `x0`."
    )
    stock: _Holding = Field(
        validation_alias=AliasChoices("stock", "x1"), description="The market value of the fund held. Also `x1`."
    )
    paths: _Paths = Field(10_000, description="The number of simulated markets.")
    seed: _Seed = Field(0, description="The same seed gives the same markets.")
    review: Review = Field("week", description="How often the client looks, beside each due date.")
    target_probability: _Probability | None = Field(
        None, description="Asks what it takes to pay every goal in full with this chance."
    )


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
    """The chance that every open payment of a goal is made in full, and the share of them that is paid."""

    name: str
    probability: float
    probability_standard_error: float
    mean_funded: float
    mean_funded_standard_error: float
    percentiles: Percentiles


@dataclass(frozen=True)
class Performance:
    """How a way of investing fares, as means over the paths."""

    weighted_shortfall: float
    standard_error: float
    trades: float
    trades_standard_error: float
    fees: float
    fees_standard_error: float
    goals: list[GoalOdds]


@dataclass(frozen=True)
class Comparison(Performance):
    """A rule of thumb on the same paths. `policy_gain` is its weighted shortfall less the policy's."""

    strategy: StrategyName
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
    review: Review
    comparisons: list[Comparison]
    wealth: list[Wealth]
