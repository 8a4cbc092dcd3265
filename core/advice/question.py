"""The questions to a solved plan."""

import datetime as dt
from typing import Annotated, Any

import msgspec
from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from goalfolio.core.base.validation import at_most
from goalfolio.core.plan.market_schema import MAX_FUNDS
from goalfolio.core.plan.values import Day

MAX_HOLDING, FEWEST_SHARES, MOST_SHARES = 1e13, 1e-12, 1e22
MAX_LOTS, MAX_UNPAID = 2000, 100
CONDITIONS = ("price_index", "cash_yield", "inflation")


def split_names(sent: object) -> object:
    """A list, or one text with commas, as a URL, a sheet or a flag has it."""
    if isinstance(sent, str):
        return tuple(name.strip() for name in sent.split(",", 2))
    return tuple(sent) if isinstance(sent, list) else sent


Names = Annotated[
    tuple[Annotated[str, Field(max_length=200)], ...],
    Field(max_length=2),
    at_most(2),
    BeforeValidator(split_names, json_schema_input_type=list[str] | str),
]


class Moment(BaseModel):
    """A time in a plan, as `t` or as `date`; the prices and interest of that day; and who is alive."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    t: float | None = Field(None, ge=0, description="Years since the plan's start. Give this or `date`.")
    date: Day | None = Field(None, description="The day, for a plan with a `start`.")
    funded: bool | None = Field(
        None,
        description="Whether the latest due date's goals are paid already. An action for a plan with a `currency` "
        "requires it on that day, so that a retry cannot pay twice. With a `review` it requires this or `last_review` "
        "until the next review, so that no goal is missed. On other days it is ignored.",
    )
    price_index: float | None = Field(
        None,
        gt=0,
        le=1e13,
        description="Prices today over those at the plan's start, such as 1.08. By default the plan's inflation.",
    )
    cash_yield: float | None = Field(
        None, gt=-1, description="Today's yield on cash, as a fraction a year, before tax. By default the plan's."
    )
    inflation: float | None = Field(
        None, gt=-1, description="The rise of prices over the last twelve months, as a fraction. By default the plan's."
    )
    alive: Names | None = Field(
        None,
        description="The names of the plan's `people` who are alive, as a list or with a comma between. A couple's "
        "plan requires it.",
    )

    @classmethod
    def of(cls, request: object, **changes: Any) -> "Moment":
        """The moment of any request that has these fields."""
        return Moment.model_construct(**{name: getattr(request, name) for name in Moment.model_fields} | changes)


class Lot(BaseModel):
    """Shares that were bought together."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    shares: float = Field(ge=FEWEST_SHARES, le=MOST_SHARES)
    basis: float = Field(ge=0, le=MAX_HOLDING, description="What all of them cost.")
    date: Day | None = Field(None, description="The day of their purchase. First in, first out needs it.")


class TaxLot(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """A `Lot` once it is read, and as an answer has it. It is read ten times as fast."""

    shares: Annotated[float, msgspec.Meta(ge=FEWEST_SHARES, le=MOST_SHARES)]
    basis: Annotated[float, msgspec.Meta(ge=0, le=MAX_HOLDING)]
    date: dt.date | None = None


_TAX_LOTS = list[TaxLot]


def _read_lots(sent: object, as_models: ValidatorFunctionWrapHandler) -> list[TaxLot]:
    """Pydantic reads only what msgspec refuses, to name each fault."""
    if isinstance(sent, list) and len(sent) <= MAX_LOTS:
        try:
            return msgspec.convert(sent, _TAX_LOTS)
        except (msgspec.ValidationError, UnicodeError):
            pass
    return [TaxLot(each.shares, each.basis, each.date) for each in as_models(sent)]


Lots = Annotated[
    list[Lot],
    Field(max_length=MAX_LOTS),
    at_most(MAX_LOTS),
    WrapValidator(_read_lots),
    PlainSerializer(msgspec.to_builtins),
]


class Unpaid(BaseModel):
    """A part of an earlier payment that is still owed."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    goal: str = Field(max_length=200, description="The goal's name in the plan.")
    amount: float = Field(ge=0, le=MAX_HOLDING, description="In today's money.")


class FundHolding(BaseModel):
    """What an account holds of one fund. Give its `value`, or its `shares` and their `price`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    fund: str = Field(max_length=200, description="The fund's name in the plan.")
    value: float | None = Field(None, ge=0, le=MAX_HOLDING, description="Its market value.")
    shares: float | None = Field(
        None, ge=0, le=MOST_SHARES, description="The shares held. No sale is of more than these."
    )
    price: float | None = Field(None, ge=1e-9, le=MAX_HOLDING, description="Asks for its order in `shares`.")
    lot: float | None = Field(
        None, ge=1e-9, le=MAX_HOLDING, description="It is traded in multiples of this; 1 by default."
    )
    basis: float | None = Field(
        None, ge=0, le=MAX_HOLDING, description="What the holding cost. A tax on gains needs it."
    )
    lots: Lots | None = Field(
        None, description="Its tax lots, which give its `shares` and `basis`. A plan that taxes by lots needs them."
    )
    keep: bool | None = Field(None, description="Whether it is never sold. It still counts, also towards the limits.")


HoldingsList = Annotated[list[FundHolding], Field(max_length=MAX_FUNDS), at_most(MAX_FUNDS)]
HOLDINGS_HELP = "Each fund that is held, in place of `stock`. A fund that is left out is not held."


def with_stock(sent: Any) -> Any:
    """`holdings` stand in for `stock`, which is required otherwise. Whoever reads them works out their sum."""
    if not isinstance(sent, dict) or sent.get("holdings") is None:
        return sent
    if sent.get("stock") is not None or sent.get("x1") is not None:
        fault = InitErrorDetails(
            type="value_error", loc=("holdings",), input=None, ctx={"error": "cannot go with stock"}
        )
        raise ValidationError.from_exception_data("holdings", [fault])
    fields = sent | {"stock": 0.0}
    fields.pop("x1", None)
    return fields


def stock_or_holdings(schema: dict[str, Any]) -> None:
    schema["required"] = [name for name in schema["required"] if name != "stock"]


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
        None, ge=0, le=MOST_SHARES, description="The shares behind `stock`. No sale is of more than these."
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
    basis: float | None = Field(None, ge=0, le=MAX_HOLDING, description="What the stock cost. A tax on gains needs it.")
    peak: float | None = Field(
        None,
        ge=0,
        le=MAX_HOLDING,
        description="The account's highest value, as the last answer gave it; at first, its value. `risk.max_fall` "
        "needs it. The plan's deposits since `last_review` raise it; without that, add them yourself.",
    )
    allowance: float | None = Field(None, ge=0, le=MAX_HOLDING, description="The gains that are still free of tax.")


class HoldingsQuery(Query):
    """A portfolio at a moment, as `stock` or as `holdings`."""

    model_config = ConfigDict(json_schema_extra=stock_or_holdings)

    holdings: HoldingsList | None = Field(None, description=HOLDINGS_HELP)
    unpaid: Annotated[list[Unpaid], Field(max_length=MAX_UNPAID), at_most(MAX_UNPAID)] | None = Field(
        None,
        description="What earlier goals are still owed. It is paid today, in this order, ahead of the day's goals.",
    )

    _with_stock = model_validator(mode="before")(with_stock)


class GridQuery(Moment):
    """A moment at which to tabulate the value and the actions."""

    points: int = Field(101, ge=2, le=501, description="The number of points on each axis.")
