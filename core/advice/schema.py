"""The questions to a solved plan."""

from typing import Annotated

from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from goalfolio.core.plan.values import Day

MAX_HOLDING = 1e13


class Moment(BaseModel):
    """A time in a plan, as `t` or as `date`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    t: float | None = Field(None, ge=0, description="Years since the plan's start. Give this or `date`.")
    date: Day | None = Field(None, description="The day, for a plan with a `start`.")
    funded: bool | None = Field(
        None,
        description="On a due date, whether the day's goals are paid already. Ignored on other days. "
        "An action for a plan with a `currency` requires it there, so that a retry cannot pay twice.",
    )


class Query(Moment):
    """A portfolio at a moment."""

    cash: float = Field(
        ge=-MAX_HOLDING,
        le=MAX_HOLDING,
        validation_alias=AliasChoices("cash", "x0"),
        description="Cash, with accrued interest, unsettled trades and the deposits so far. If it is negative, a sale "
        "covers it first. Also `x0`.",
    )
    stock: float = Field(
        ge=0,
        le=MAX_HOLDING,
        validation_alias=AliasChoices("stock", "x1"),
        description="The market value of the fund held. Also `x1`.",
    )
    last_review: Annotated[float, Field(ge=0)] | Day | None = Field(
        None, description="When the caller last acted, as a `t` or a date. Guards against a missed due date."
    )
    price: float | None = Field(
        None, ge=1e-9, le=MAX_HOLDING, description="The price of a share. Asks for an order in `shares`."
    )
    lot: float | None = Field(
        None, ge=1e-9, le=MAX_HOLDING, description="Shares are traded in multiples of this; 1 by default."
    )
    shares_held: float | None = Field(
        None, ge=0, le=1e22, description="The shares behind `stock`. No sale is of more than these."
    )
    withdraw: float | None = Field(
        None, ge=0, le=MAX_HOLDING, description="A sum that the client takes out today, before any goal."
    )
    price_buffer: float | None = Field(
        None,
        ge=0,
        le=0.5,
        description="A fraction, such as 0.01. A sale still covers the day's payments if it fills this much lower, "
        "and the cash still covers a buy if it fills this much higher.",
    )


class GridQuery(Moment):
    """A moment at which to tabulate the value and the actions."""

    points: int = Field(101, ge=2, le=501, description="The number of points on each axis.")
