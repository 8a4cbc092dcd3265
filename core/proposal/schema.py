"""What a proposal is asked for."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from goalfolio.core.advice.question import HoldingsList, stock_or_holdings, with_stock
from goalfolio.core.base.validation import Clashes, Form, at_most
from goalfolio.core.plan import Plan, values
from goalfolio.core.projection.request import ProjectionRequest

MAX_TARGETS = 8
MIN_PATHS = 1_000

_Paths = Annotated[int, Field(strict=True, ge=MIN_PATHS), BeforeValidator(values.whole)]
_AS_IN_A_PROJECTION: dict[str, Any] = ProjectionRequest.model_fields


class Target(Form):
    """The odds that a client wants for one goal."""

    goal: values.Name = Field(description="The goal's name in the plan.")
    probability: Annotated[values.Share, Field(gt=0)] = Field(
        description="The chance that it is paid in full; of a series, that every payment is."
    )


class ProposalRequest(Form):
    """A plan, a portfolio at a moment, and the odds that are wanted. Null is the same as absent."""

    model_config = ConfigDict(json_schema_extra=stock_or_holdings)

    plan: Plan = Field(description="It needs reviews. Its weights are where the search starts.")
    targets: Annotated[tuple[Target, ...], Field(max_length=MAX_TARGETS), at_most(MAX_TARGETS)] = Field(
        description="At least one, in order of importance.", json_schema_extra={"minItems": 1}
    )
    t: float | None = _AS_IN_A_PROJECTION["t"]
    date: values.Day | None = _AS_IN_A_PROJECTION["date"]
    funded: bool = _AS_IN_A_PROJECTION["funded"]
    price_index: float | None = _AS_IN_A_PROJECTION["price_index"]
    cash_yield: float | None = _AS_IN_A_PROJECTION["cash_yield"]
    inflation: float | None = _AS_IN_A_PROJECTION["inflation"]
    cash: float = _AS_IN_A_PROJECTION["cash"]
    stock: float = _AS_IN_A_PROJECTION["stock"]
    basis: float | None = _AS_IN_A_PROJECTION["basis"]
    holdings: HoldingsList | None = _AS_IN_A_PROJECTION["holdings"]
    paths: _Paths = Field(10_000, description="The number of simulated markets on which the odds are measured.")
    seed: int = _AS_IN_A_PROJECTION["seed"]

    _with_stock = model_validator(mode="before")(with_stock)

    def _clashes(self) -> Clashes:
        if not self.targets:
            yield "targets", 'must have at least one entry, such as {"goal": "home", "probability": 0.8}'

    def projection(self) -> dict[str, Any]:
        """The request of the projection that measures the odds."""
        left_out = {"plan", "targets"} | (set() if self.holdings is None else {"stock"})
        return {name: value for name, value in self if name not in left_out}
