"""The fields of a projection, and of its scenario: a world other than the one that the plan assumes."""

from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    model_validator,
)

from goalfolio.core.advice.question import (
    HOLDINGS_HELP,
    MAX_HOLDING,
    HoldingsList,
    Moment,
    Names,
    stock_or_holdings,
    with_stock,
)
from goalfolio.core.base.arguments import Review
from goalfolio.core.base.validation import UNTIL_ENOUGH_FAULTS, Clashes, Form, at_most
from goalfolio.core.history.returns import month_number
from goalfolio.core.plan import values
from goalfolio.core.plan.market_schema import MAX_FUNDS, Market
from goalfolio.core.plan.schema import time_clashes

MAX_MONTHS = 6_000


def _month(name: object) -> object:
    month_number(name if isinstance(name, str) else "")
    return name


def _no_gap(entry: object) -> object:
    if entry is None:
        raise ValueError("is a gap; every month needs a return, so fill it in or begin the series after it")
    return entry


def _not_empty(series: tuple[float, ...]) -> tuple[float, ...]:
    if not series:
        raise ValueError("must have a return for each month, but is empty")
    return series


def _shape_of_fall(fall: object) -> str:
    return "each" if isinstance(fall, dict) else "all"


_Month = Annotated[str, Field(pattern="^[0-9]{4}-(0[1-9]|1[0-2])$"), BeforeValidator(_month)]
_Series = Annotated[
    tuple[Annotated[values.Number, BeforeValidator(_no_gap)], ...],
    Field(max_length=MAX_MONTHS),
    UNTIL_ENOUGH_FAULTS,
    at_most(MAX_MONTHS),
    AfterValidator(_not_empty),
]
_Falls = Annotated[
    Annotated[values.Share, Tag("all")] | Annotated[dict[values.Name, values.Share], at_most(MAX_FUNDS), Tag("each")],
    Discriminator(_shape_of_fall),
]


class OwnReturns(Form):
    """The caller's own history. Each series has a fraction for each month from `start` on."""

    start: _Month = Field(description="The month of the first return, such as 1990-01.")
    funds: Annotated[dict[values.Name, _Series], at_most(MAX_FUNDS)] = Field(
        description="Total returns, by the name of the plan's fund."
    )
    cash: _Series | None = Field(None, description="Interest on cash. Without it, cash earns the plan's rate.")
    inflation: _Series | None = Field(None, description="The rise of prices. Without it they rise as the plan expects.")

    def _clashes(self) -> Clashes:
        if not self.funds:
            yield "funds", "must have at least one series"


class History(Form):
    """Returns from the past: those of the United States since 1871, or the caller's own."""

    method: Literal["windows", "bootstrap"] = Field(
        "windows",
        description="`windows` takes each run of months as long as the plan, once. `bootstrap` joins random blocks.",
    )
    block_years: Annotated[values.Number, Field(ge=1 / 12, le=100)] = Field(
        2.0, description="The mean length of the bootstrap's blocks."
    )
    first: _Month | None = Field(None, alias="from", description="The first month to use, such as 1926-01.")
    to: _Month | None = Field(None, description="The last month to use.")
    series: Annotated[dict[values.Name, values.Name], at_most(MAX_FUNDS)] = Field(
        {},
        description="The series that stands for each fund: `us_stocks` or `us_bonds`, or else one of `returns`. "
        "A plan with one fund takes `us_stocks` by default.",
    )
    returns: OwnReturns | None = Field(None, description="In place of the built-in history.")
    trace: _Month | None = Field(None, description="A window's first month. The result lists each of its reviews.")

    def _clashes(self) -> Clashes:
        if self.states("block_years") and self.method != "bootstrap":
            yield "block_years", 'applies only to the method "bootstrap"'
        if self.first and self.to and self.to < self.first:
            yield "to", f"must not be before from, which is {self.first}"


class _Event(Form):
    t: values.Years | None = Field(None, description="Years from the plan's start. Give this or `date`.")
    date: values.Day | None = Field(None, description="The day, for a plan with a `start`.")

    def _clashes(self) -> Clashes:
        return time_clashes(self.t, self.date)


class Shock(_Event):
    """A sudden fall, on top of the returns."""

    fall: _Falls = Field(description="The share that every fund loses, or a share for each fund by its name.")


class MissedDeposits(_Event):
    """Deposits that the plan counts on, and that never arrive."""

    count: values.Count = Field(description="So many, from that day on. Those of one day count as one.")


class StressScenario(Form):
    """Changes the world of a projection, and never the policy. The rules of thumb meet the same world."""

    market: Market | None = Field(
        None,
        description="Another market for the plan's funds. What it leaves out, such as interest, is the plan's.",
    )
    history: History | None = Field(None, description="Returns from the past, in place of `market`.")
    shock: Shock | None = None
    missed_deposits: MissedDeposits | None = None

    def _clashes(self) -> Clashes:
        if self.market and self.history:
            yield "history", "cannot go with market; the returns come from one or the other"


_Holding = Annotated[values.Number, Field(ge=0, le=MAX_HOLDING)]
_Balance = Annotated[values.Number, Field(ge=-MAX_HOLDING, le=MAX_HOLDING)]
_Rate = Annotated[values.Number, Field(gt=-1)]
_HELP = {name: field.description for name, field in Moment.model_fields.items()}
_Time = Annotated[values.Number, Field(ge=0)]
Probability = Annotated[values.Share, Field(gt=0)]
_Paths = Annotated[int, Field(strict=True, ge=2), BeforeValidator(values.whole)]
_Seed = Annotated[int, Field(strict=True, ge=0, le=2**53 - 1), BeforeValidator(values.whole)]


class Sample(Form):
    """A portfolio at a moment, and the markets to follow it through. A proposal has these fields too."""

    model_config = ConfigDict(json_schema_extra=stock_or_holdings)

    t: _Time | None = Field(None, description="Years since the plan's start. Give this or `date`.")
    date: values.Day | None = Field(None, description="The day, for a plan with a `start`.")
    funded: StrictBool = Field(False, description="On a due date, whether the day's goals are paid already.")
    price_index: Annotated[values.Number, Field(gt=0)] | None = Field(None, description=_HELP["price_index"])
    cash_yield: _Rate | None = Field(None, description=_HELP["cash_yield"])
    inflation: _Rate | None = Field(None, description=_HELP["inflation"])
    alive: Names | None = Field(None, description=_HELP["alive"])
    cash: _Balance = Field(
        validation_alias=AliasChoices("cash", "x0"), description="Cash, with the deposits so far. Also `x0`."
    )
    stock: _Holding = Field(
        validation_alias=AliasChoices("stock", "x1"), description="The market value of the fund held. Also `x1`."
    )
    basis: _Holding | None = Field(None, description="What the stock cost. A tax on gains needs it.")
    holdings: HoldingsList | None = Field(None, description=HOLDINGS_HELP)
    peak: _Holding | None = Field(None, description="For `risk.max_fall`. By default the account is at its peak.")
    paths: _Paths = Field(10_000, description="The number of simulated markets.")
    seed: _Seed = Field(0, description="The same seed gives the same markets.")

    _with_stock = model_validator(mode="before")(with_stock)


class ProjectionRequest(Sample):
    """A portfolio at a moment, and how to simulate its future. Null is the same as absent."""

    review: Review = Field(
        "week",
        description="How often the client looks, beside each due date. A plan with a `review` takes that by default.",
    )
    target_probability: Probability | None = Field(
        None, description="Asks what it takes to meet every goal with this chance."
    )
    tolerance: values.Share | None = Field(
        None,
        description="For the target, a goal counts as met if at most this share of all its payments is unpaid. By "
        "default each goal's own `tolerance` decides.",
    )
    scenario: StressScenario | None = Field(None, description="A world other than the plan's market.")

    def _clashes(self) -> Clashes:
        if self.tolerance and self.target_probability is None:
            yield "tolerance", "applies only to a target; add target_probability, or leave it out"
        if self.scenario and self.target_probability is not None:
            yield "target_probability", "cannot go with scenario; what a target takes is found in the plan's own market"
