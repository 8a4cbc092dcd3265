"""What a projection starts from."""

from typing import Annotated

from pydantic import AliasChoices, BeforeValidator, ConfigDict, Field, StrictBool, model_validator

from goalfolio.core.advice.schema import HOLDINGS_HELP, MAX_HOLDING, HoldingsList, stock_or_holdings, with_stock
from goalfolio.core.base.arguments import Review
from goalfolio.core.plan import values
from goalfolio.core.plan.strict import Clashes, Form
from goalfolio.core.projection.scenario import StressScenario

_Holding = Annotated[values.Number, Field(ge=0, le=MAX_HOLDING)]
_Balance = Annotated[values.Number, Field(ge=-MAX_HOLDING, le=MAX_HOLDING)]
_Time = Annotated[values.Number, Field(ge=0)]
_Probability = Annotated[values.Share, Field(gt=0)]
_Paths = Annotated[int, Field(strict=True, ge=2), BeforeValidator(values.whole)]
_Seed = Annotated[int, Field(strict=True, ge=0, le=2**53 - 1), BeforeValidator(values.whole)]


class ProjectionRequest(Form):
    """A portfolio at a moment, and how to simulate its future. Null is the same as absent."""

    model_config = ConfigDict(json_schema_extra=stock_or_holdings)

    t: _Time | None = Field(None, description="Years since the plan's start. Give this or `date`.")
    date: values.Day | None = Field(None, description="The day, for a plan with a `start`.")
    funded: StrictBool = Field(False, description="On a due date, whether the day's goals are paid already.")
    cash: _Balance = Field(
        validation_alias=AliasChoices("cash", "x0"), description="Cash, with the deposits so far. Also `x0`."
    )
    stock: _Holding = Field(
        validation_alias=AliasChoices("stock", "x1"), description="The market value of the fund held. Also `x1`."
    )
    basis: _Holding | None = Field(None, description="What the stock cost. A tax on gains needs it.")
    holdings: HoldingsList | None = Field(None, description=HOLDINGS_HELP)
    paths: _Paths = Field(10_000, description="The number of simulated markets.")
    seed: _Seed = Field(0, description="The same seed gives the same markets.")
    review: Review = Field(
        "week",
        description="How often the client looks, beside each due date. A plan with a `review` takes that by default.",
    )
    target_probability: _Probability | None = Field(
        None, description="Asks what it takes to pay every goal in full with this chance."
    )
    tolerance: values.Share = Field(
        0.0, description="For the target, a goal counts as reached if at most this share of it is unpaid."
    )
    scenario: StressScenario | None = Field(None, description="A world other than the plan's market.")

    _with_stock = model_validator(mode="before")(with_stock)

    def _clashes(self) -> Clashes:
        if self.tolerance and self.target_probability is None:
            yield "tolerance", "applies only to a target; add target_probability, or leave it out"
        if self.scenario and self.target_probability is not None:
            yield "target_probability", "cannot go with scenario; what a target takes is found in the plan's own market"
