"""The fields of a plan, and the rules that hold within each of its objects."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, StrictBool, Tag

from goalfolio.core.base.arguments import Review
from goalfolio.core.base.errors import Fault
from goalfolio.core.base.validation import UNTIL_ENOUGH_FAULTS, Clashes, Form, at_most, coded
from goalfolio.core.model.goals import Loss
from goalfolio.core.plan import values
from goalfolio.core.plan.market_schema import (
    MAX_PORTFOLIOS,
    FeeTerm,
    FeeTerms,
    Fund,
    Market,
    Portfolio,
    Tax,
    Uncertainty,
    listed_terms,
)

_MAX_HOLIDAYS = 5_000
_MAX_METADATA = 32
_MAX_CHANGES = 1_200
_MAX_AGES = 150

_Holidays = Annotated[
    tuple[values.Day, ...], Field(max_length=_MAX_HOLIDAYS), UNTIL_ENOUGH_FAULTS, at_most(_MAX_HOLIDAYS)
]
_Metadata = Annotated[
    dict[values.MetadataKey, values.MetadataValue], Field(max_length=_MAX_METADATA), at_most(_MAX_METADATA)
]


def time_clashes(t: float | None, date: dt.date | None) -> Clashes:
    if t is None and date is None:
        yield "t", "is required, in years from the start, or else a date"
    if t is not None and date is not None:
        yield "t", "cannot go with date; give one of the two"


class CashFlow(Form):
    """A sum on one day, or a series of them."""

    name: values.Name | None = Field(None, description="The caller's own label.")
    amount: float
    t: values.Years | None = Field(None, description="Years from the start. Give this or `date`.")
    date: values.Day | None = Field(None, description="The day, or the first of a series. Needs `start`.")
    every: Literal["week", "fortnight", "month", "quarter", "year"] | None = Field(
        None, description="Makes a series, together with `count` or `until`."
    )
    until: values.Day | Literal["death"] | None = Field(
        None,
        description="The last day on which a series may fall, or `death` for as long as its `life`. Needs `start`.",
    )
    count: values.Count | None = Field(None, description="The length of the series, counted from its first day.")
    growth: values.YearlyChange = Field(
        0.0, description="The step by which a series' amount rises every 12 months from its first day."
    )
    follows_prices: StrictBool | None = Field(
        None,
        description="Whether `amount` is in the money of the start, and moves with actual prices. By default only a "
        "goal does, if it has no `inflation` of its own and the plan's is not 0. Other sums are fixed in money.",
    )
    life: values.Name | None = Field(
        None, description="The one of the `people` with whose life it ends. By default it lasts while anyone lives."
    )
    survivor_share: values.Share | None = Field(
        None,
        description="The part of it that goes on after its `life` has died, by default 0. Without a `life`, the part "
        "after the first death, by default 1.",
    )

    def _clashes(self) -> Clashes:
        yield from time_clashes(self.t, self.date)
        if self.every and not (self.count or self.until):
            yield "count", coded("missing", remark=" with every: the number of payments in the series, or else until")
        if self.count and self.until:
            yield "until", Fault("cannot go with count; give one of the two", code="two_ends")
        if self.date and isinstance(self.until, dt.date) and self.until < self.date:
            yield "until", Fault(f"must not be before the first day, {self.date}", code="ends_before_start")
        if (self.count or self.until) and not self.every:
            intervals = '"week", "fortnight", "month", "quarter" or "year"'
            yield "every", f"is required with {'count' if self.count else 'until'}: {intervals}"
        if self.growth and not (self.every or self.count or self.until):
            yield "growth", "applies only to a series; add every and count, or leave it out"


class Deposit(CashFlow):
    """Cash that the client will add."""

    amount: values.Money = Field(description="In the money of its own day, unless it `follows_prices`.")


class Goal(CashFlow):
    """A sum that the client wants to pay out."""

    name: values.Name | None = Field(None, description='Unique. By default "goal 1", "goal 2", … by position.')
    amount: values.Number = Field(gt=0, description="In the money of the start; `inflation` is added.")
    weight: values.Weight = Field(1.0, description="How much a unit of shortfall counts, against other goals.")
    essential: StrictBool = Field(
        False,
        description="Paid in full whenever the holdings allow, rather than kept back for later goals. "
        "With a `currency`, a series must state this.",
    )
    inflation: values.YearlyChange | None = Field(None, description="This goal's own rate, in place of the plan's.")
    minimum: values.Money = Field(
        0.0,
        description="The part of `amount` that the client must have. It is paid whenever the holdings allow, and its "
        "shortfall counts at 10 times `weight`. Needs reviews.",
    )
    loss: Loss | None = Field(
        None,
        description="What a shortfall in the rest costs. `gradual` cuts an income only when the money falls short, and "
        "then spreads the cuts; it is the default for a series with a `currency`. `squared` also trims it to be safe. "
        "`all_or_nothing` maximises the odds, as suits a purchase. `linear`, the default otherwise, needs no reviews.",
    )
    protect: StrictBool = Field(
        False,
        description="Once the minimum, or without one the amount, can be secured, it stays so. Cash cannot guarantee a "
        "sum that follows uncertain prices, so its shortfall then counts at 30 times `weight`. Needs reviews.",
    )
    tolerance: Annotated[values.Share, Field(lt=1)] | None = Field(
        None,
        description="The goal counts as met if no payment lacks more than this share: by default 0.01, and 0.1 for a "
        "series. All odds are of that. It changes no advice.",
    )

    def _clashes(self) -> Clashes:
        yield from super()._clashes()
        if self.minimum > self.amount:
            detail = f"must be at most amount, which is {self.amount:,.15g}"
            yield "minimum", Fault(detail, code="less_than_equal", values={"le": self.amount})


class LifeTable(Form):
    """The caller's own death rates. Nobody outlives them."""

    first_age: Annotated[int, Field(strict=True, ge=0, le=_MAX_AGES), BeforeValidator(values.whole)] = Field(
        description="The age of the first rate."
    )
    death_rates: Annotated[
        tuple[Annotated[values.Number, Field(ge=0, le=1)], ...], Field(max_length=_MAX_AGES), at_most(_MAX_AGES)
    ] = Field(description="For each age from there, the chance of dying before the next birthday.")

    def _clashes(self) -> Clashes:
        if not self.death_rates:
            yield "death_rates", "must have at least one entry"


_LifeTable = Annotated[
    Annotated[Literal["us", "uk"], Tag("name")] | Annotated[LifeTable, Tag("own")],
    Discriminator(lambda sent: "own" if isinstance(sent, dict | LifeTable) else "name"),
]


class Person(Form):
    """Someone whose life a plan depends on."""

    name: values.Name | None = Field(None, description='Unique, with no comma. By default "person 1" or "person 2".')
    born: values.Day
    sex: Literal["male", "female"] | None = Field(None, description="Without it, the death rates are the mean of both.")
    life_table: _LifeTable = Field(
        "us", description="`us` by year of birth, `uk` as of 2022 to 2024, or your own. The first two end at 110."
    )
    age_offset: Annotated[values.Number, Field(ge=-50, le=50)] = Field(
        0.0, description="Counts the person as so many years older, for poor health, or younger if it is negative."
    )

    def _clashes(self) -> Clashes:
        if self.name and ("," in self.name or self.name != self.name.strip()):
            yield "name", "must have no comma, and no space at either end, since a question lists names between commas"


class _Shares(Form):
    share: values.Share = Field(description="Rebalancing ends with at most this share in stock; 1 for no limit.")
    min_share: values.Share = Field(0.0, description="It ends with at least this share. Needs reviews.")

    def _clashes(self) -> Clashes:
        if self.min_share > self.share:
            detail = f"must be at most share, which is {self.share:g}"
            yield "min_share", Fault(detail, code="less_than_equal", values={"le": self.share})


class LimitChange(_Shares):
    """From a day on, these shares replace those of the stock limit."""

    t: values.Years | None = Field(None, description="Years from the start. Give this or `date`.")
    date: values.Day | None = Field(None, description="The day. Needs `start`.")

    def _clashes(self) -> Clashes:
        yield from super()._clashes()
        yield from time_clashes(self.t, self.date)


class StockLimit(_Shares):
    """How much of the wealth may be in stock."""

    drift: values.Share = Field(
        0.05, description="Above `share + drift`, or below `min_share - drift`, the client must rebalance."
    )
    schedule: Annotated[
        tuple[LimitChange, ...], Field(max_length=_MAX_CHANGES), UNTIL_ENOUGH_FAULTS, at_most(_MAX_CHANGES)
    ] = Field((), description="Later limits, in order of time: a glide path. Needs reviews.")


class Leftover(Form):
    """What is left after the last goal or death counts: W adds the loss `weight * S * amount / (amount + W)`."""

    weight: Annotated[values.Number, Field(ge=0, le=1000)] = Field(
        0.1, description="S is the sum of weight times amount over all payments. With 0, `surplus_share` decides."
    )
    amount: Annotated[values.Number, Field(ge=1e-9, le=1e13)] | None = Field(
        None, description="Leaving this much halves the loss. By default the sum of all payments, in the start's money."
    )


class EquityChange(Form):
    """From a day on, this share replaces the one before."""

    share: values.Share = Field(description="The most of the wealth that may be in equities.")
    t: values.Years | None = Field(None, description="Years from the start. Give this or `date`.")
    date: values.Day | None = Field(None, description="The day. Needs `start`.")

    def _clashes(self) -> Clashes:
        return time_clashes(self.t, self.date)


class EquityLimit(Form):
    """A limit on equities that changes with time."""

    share: values.Share = Field(description="The most of the wealth that may be in equities.")
    schedule: Annotated[
        tuple[EquityChange, ...], Field(max_length=_MAX_CHANGES), UNTIL_ENOUGH_FAULTS, at_most(_MAX_CHANGES)
    ] = Field((), description="Later limits, in order of time.")


_MaxEquity = Annotated[
    Annotated[values.Share, Tag("share")] | Annotated[EquityLimit, Tag("limit")],
    Discriminator(lambda sent: "limit" if isinstance(sent, dict | EquityLimit) else "share"),
]


class Risk(Form):
    """What the client can bear."""

    cash_months: Annotated[values.Number, Field(ge=0, le=120)] | None = Field(
        None,
        description="Money that is needed within so many months moves into cash, step by step. By default 12 with a "
        "`currency`; 0 turns it off, and with it the limit under a protected level.",
    )
    max_equity: _MaxEquity = Field(
        1.0,
        description="The most of the wealth in equities, by each fund's `equity`, so that bonds do not count. It has "
        "the `drift` of `stock_limit`, and like it may be an object with a `schedule`.",
    )
    max_fall: Annotated[values.Share, Field(lt=1)] | None = Field(
        None, description="The deepest fall from a peak that the client accepts. Each question then needs `peak`."
    )


class Calendar(Form):
    """Moves each goal to the last trading day whose sale settles by the goal's date."""

    settlement_days: values.SettlementDays = Field(0, description="Trading days from a sale to its cash.")
    holidays: _Holidays = Field((), description="Days from Monday to Friday on which the market is closed.")
    exchange: values.Exchange | None = Field(
        None, description="A market's code, such as XNYS or XETR, whose weekends and holidays count as well."
    )


class Grid(Form):
    """A fixed grid, for research. It comes with no estimate of its error."""

    nodes: values.Nodes = Field(200, description="Nodes along each axis.")
    steps_per_year: values.Steps = Field(100, description="Time steps a year.")
    uniform: StrictBool | None = Field(
        None, description="Whether the nodes are evenly spaced. By default the scheme chooses."
    )


class Plan(Form):
    """A client's goals, savings, fees and market. Rates are fractions a year; null is the same as absent."""

    name: values.Name | None = Field(None, description="The caller's own label.")
    market: Market
    fees: FeeTerms = Field(description="One term, or a list of terms that are summed; `[]` for no fees.")
    goals: Annotated[tuple[Goal, ...], UNTIL_ENOUGH_FAULTS] = Field(
        description="At least one, in any order.", json_schema_extra={"minItems": 1}
    )
    deposits: Annotated[tuple[Deposit, ...], UNTIL_ENOUGH_FAULTS] = Field(
        (), description="Savings still to come, in any order."
    )
    people: Annotated[tuple[Person, ...], Field(max_length=2), at_most(2)] = Field(
        (), description="One person or a couple. The plan ends with the last death. Needs `start` and reviews."
    )
    start: values.Day | None = Field(None, description="The date of t = 0; a year is 365.25 days.")
    currency: values.CurrencyCode | None = Field(
        None,
        description="An ISO 4217 code. It marks real money: sums are rounded to the minor unit, "
        "and the plan must state `stock_limit` and, on each goal series, `essential`.",
    )
    calendar: Calendar | None = Field(None, description="Trading days and settlement. Needs `start`.")
    inflation: values.YearlyChange = Field(
        0.0,
        description="Raises each goal from the start to its own date. A plan with a `currency` and reviews that runs "
        "over ten years must state it, if only as 0.",
    )
    stock_limit: StockLimit | None = Field(None, description="The most that may be in stock.")
    review: Literal["week", "month", "quarter", "year", "continuous"] | None = Field(
        None,
        description="How often the client trades, beside each due date; `month` by default with a `currency`. "
        "`continuous`, the default without one, is the paper's problem, whose client watches all the time and minds "
        "only the mean shortfall.",
    )
    leftover: Leftover | None = Field(
        None, description="It counts by default with a `currency`, unless `surplus_share` is given. Needs reviews."
    )
    risk: Risk | None = Field(None, description="Limits beside `stock_limit`. Needs reviews.")
    surplus_share: values.Share | None = Field(
        None,
        description="After the last goal, or without a `leftover` once cash covers every goal, this share of the rest "
        "is held in stock. By default the limit's `share`. Needs reviews.",
    )
    min_order: values.Money = Field(
        0.0, description="No smaller order, unless it sells a whole holding or a guarantee needs it. Needs reviews."
    )
    cash_reserve: values.Money = Field(
        0.0, description="Cash that is kept apart from the goals and never invested. A sale refills it."
    )
    portfolios: Annotated[tuple[Portfolio, ...], Field(max_length=MAX_PORTFOLIOS), at_most(MAX_PORTFOLIOS)] = Field(
        (),
        description="The menu to choose from. With a `currency`, several funds require it. Without one, each fund is a "
        "portfolio by default. Needs reviews.",
    )
    portfolio_drift: values.Share = Field(
        0.05, description="How far a fund's weight may be from its portfolio's before it is put back. Needs reviews."
    )
    advisory_fee: Annotated[values.Share, Field(lt=1)] = Field(
        0.0, description="A share of all wealth a year. It lowers every return."
    )
    tax: Tax | None = Field(None, description="Tax on gains and on interest. Needs reviews.")
    accuracy: Literal["fast", "standard", "fine"] = Field(
        "standard", description="An error at t = 0 of at most 2e-3, 5e-4 or 2e-4 of the worst shortfall."
    )
    grid: Grid | None = Field(None, description="For research, in place of `accuracy`.")
    scheme: Literal["splitting", "penalty"] = Field(
        "splitting", description="For research: `penalty` is the paper's own, far slower scheme."
    )
    metadata: _Metadata = Field(default_factory=dict, description="The caller's own texts, to filter lists by.")

    @property
    def funds(self) -> dict[str, Fund | Market]:
        """Each fund, by where it stands in the plan."""
        listed = self.market.funds
        return {f"/market/funds/{k}": fund for k, fund in enumerate(listed)} if listed else {"/market": self.market}

    @property
    def price_lists(self) -> list[dict[str, FeeTerm]]:
        """For each fund its terms, by where they stand in the plan."""
        own = {pointer: fund.fees for pointer, fund in self.funds.items() if isinstance(fund, Fund)}
        return [
            listed_terms(self.fees, "/fees")
            if (fees := own.get(pointer)) is None
            else listed_terms(fees, f"{pointer}/fees")
            for pointer in self.funds
        ]

    @property
    def goal_names(self) -> list[str]:
        return [goal.name or f"goal {number}" for number, goal in enumerate(self.goals, 1)]

    @property
    def people_names(self) -> list[str]:
        return [person.name or f"person {number}" for number, person in enumerate(self.people, 1)]

    @property
    def interval(self) -> Review | None:
        """The time between reviews, or None in the paper's model. Fields that only that model has ask for it."""
        if self.review:
            return None if self.review == "continuous" else self.review
        grid_in_time = self.grid and (self.grid.states("steps_per_year") or self.grid.states("uniform"))
        return "month" if self.currency and self.scheme == "splitting" and not grid_in_time else None

    @property
    def is_for_client(self) -> bool:
        """Whether it gets the defaults that suit a real client, and not those of the paper."""
        return self.currency is not None and self.interval is not None

    @property
    def uncertainty(self) -> Uncertainty | None:
        stated = self.market.uncertainty
        return None if stated == "none" else stated or (Uncertainty() if self.is_for_client else None)

    @property
    def leftover_weight(self) -> float:
        counts = self.is_for_client and self.surplus_share is None
        return (self.leftover or Leftover()).weight if self.leftover or counts else 0.0

    @property
    def cash_months(self) -> float:
        stated = self.risk.cash_months if self.risk else None
        return 12.0 * self.is_for_client if stated is None else stated

    @property
    def max_equity(self) -> EquityLimit:
        stated = self.risk.max_equity if self.risk else 1.0
        return stated if isinstance(stated, EquityLimit) else EquityLimit(share=stated)

    @property
    def schedules(self) -> dict[str, tuple[LimitChange | EquityChange, ...]]:
        """The changes of each limit, by where they stand in the plan."""
        of_stock = self.stock_limit.schedule if self.stock_limit else ()
        return {"/stock_limit/schedule": of_stock, "/risk/max_equity/schedule": self.max_equity.schedule}

    def loss_of(self, goal: Goal) -> Loss:
        return goal.loss or ("gradual" if goal.every and self.is_for_client else "linear")

    def tolerance_of(self, goal: Goal) -> float:
        return (0.1 if goal.every else 0.01) if goal.tolerance is None else goal.tolerance

    def inflation_of(self, goal: Goal) -> float:
        return self.inflation if goal.inflation is None else goal.inflation

    def follows_prices(self, goal: Goal) -> bool:
        by_default = goal.inflation is None and self.inflation != 0
        return by_default if goal.follows_prices is None else goal.follows_prices
