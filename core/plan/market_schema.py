"""The fields of a plan that describe its market: funds, portfolios, fees and tax."""

import math
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.validation import Clashes, Form, at_most, coded
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.funds import FundFee, TaxLots
from goalfolio.core.plan import values

MAX_FUNDS, MAX_PORTFOLIOS = 30, 20
_RETURNS = ("mu", "expected_return", "compound_return")


class FeeTerm(Form):
    """Charges `fixed + clip(rate * size, min, max)` on an order with `above < size <= up_to`."""

    side: Literal["both", "buy", "sell"] = Field("both", description="The orders that are charged.")
    fixed: values.Money = Field(0.0, description="A flat sum for each order.")
    rate: values.Share = Field(0.0, description="A fraction of the whole order: 0.0025 for 0.25%.")
    per_share: values.Money = Field(0.0, description="A sum for each share, which joins `rate * size`. Needs reviews.")
    min: values.Money = Field(0.0, description="The least that `rate * size` comes to.")
    max: values.Money | None = Field(None, description="The most that `rate * size` comes to.")
    above: values.Money = Field(0.0, description="Only orders larger than this are charged.")
    up_to: values.Money | None = Field(None, description="Only orders of at most this size are charged.")

    @property
    def line(self) -> FundFee:
        most, up_to = (UNBOUNDED if bound is None else bound for bound in (self.max, self.up_to))
        sides = self.side != "sell", self.side != "buy"
        return FundFee(*sides, self.fixed, self.rate, self.per_share, self.min, most, self.above, up_to)

    def _clashes(self) -> Clashes:
        if self.max is not None and self.min > self.max:
            detail = f"must be at least min, which is {self.min:,.15g}"
            yield "max", Fault(detail, code="greater_than_equal", values={"ge": self.min})
        if self.up_to is not None and self.above >= self.up_to:
            detail = f"must be greater than above, which is {self.above:,.15g}"
            yield "up_to", Fault(detail, code="greater_than", values={"gt": self.above})


def _shape_of_fees(fees: object) -> str | None:
    if isinstance(fees, list | tuple):
        return "list"
    return "one" if isinstance(fees, dict | FeeTerm) else None


FeeTerms = Annotated[
    Annotated[FeeTerm, Tag("one")] | Annotated[tuple[FeeTerm, ...], Tag("list")],
    Discriminator(
        _shape_of_fees,
        custom_error_type="fees_type",
        custom_error_message='must be a term such as {"fixed": 5}, or a list of terms; [] for no fees',
    ),
]


def listed_terms(fees: FeeTerms, pointer: str) -> dict[str, FeeTerm]:
    """Each term, by where it stands in the plan as it was sent."""
    return {pointer: fees} if isinstance(fees, FeeTerm) else {f"{pointer}/{k}": term for k, term in enumerate(fees)}


class _Risky(Form):
    """A fund. Give one of `mu`, `expected_return` and `compound_return`."""

    sigma: values.Volatility | None = Field(None, description="The fund's volatility a year.")
    mu: values.Rate | None = Field(None, description="The fund's drift, continuously compounded.")
    expected_return: values.YearlyChange | None = Field(
        None, description="The fund's mean return in a year, e: mu = ln(1 + e)."
    )
    compound_return: values.YearlyChange | None = Field(
        None, description="The fund's long-run growth a year, g: mu = ln(1 + g) + sigma² / 2."
    )
    worst_fall: values.Fall | None = Field(
        None,
        description="The fall between two reviews that protection must survive. By default twice `sigma`, "
        "and at most 1. Needs reviews.",
    )
    equity: values.Share | None = Field(
        None,
        description="The part of the fund that is equities. The rest earns more when real interest is high, as cash "
        "does. By default 1 if `sigma` is 0.1 or more, and else 0. Needs reviews.",
    )
    price: values.Price | None = Field(
        None, description="The price of a share, by which the solver counts `per_share`."
    )

    @property
    def equity_share(self) -> float:
        return float((self.sigma or 0.0) >= 0.1) if self.equity is None else self.equity

    @property
    def expected_growth(self) -> float:
        """The model's mu, however it was given."""
        if self.mu is not None:
            return self.mu
        if self.expected_return is not None:
            return math.log1p(self.expected_return)
        assert self.compound_return is not None
        assert self.sigma is not None
        return math.log1p(self.compound_return) + self.sigma**2 / 2

    def _clashes(self) -> Clashes:
        returns = [field for field in _RETURNS if self.states(field)]
        if self.sigma is None:
            yield "sigma", coded("missing")
        if not returns:
            yield "mu", coded("missing", remark=", or else expected_return or compound_return")
        for field in returns[1:]:
            yield field, f"cannot go with {returns[0]}; give the fund's return in one way only"


class Fund(_Risky):
    """One of several funds. Give one of `mu`, `expected_return` and `compound_return`."""

    name: values.Name = Field(description="Unique. Holdings and orders name the fund by it.")
    fees: FeeTerms | None = Field(None, description="What its orders cost, in place of the plan's `fees`.")


_Row = Annotated[tuple[Annotated[values.Number, Field(ge=-1, le=1)], ...], at_most(MAX_FUNDS)]


_Spread = Annotated[values.Share, Field(le=0.25)]


class Uncertainty(Form):
    """How far prices and interest may stray from the plan's `inflation` and `cash_yield`."""

    inflation: _Spread = Field(0.03, description="The volatility of prices a year.")
    real_rate: _Spread = Field(0.03, description="The standard deviation of the real rate of interest.")
    persistence: values.Share = Field(0.85, description="The share of a gap in that rate that is left after a year.")


def _shape_of_uncertainty(sent: object) -> str | None:
    return "figures" if isinstance(sent, dict | Uncertainty) else "word" if sent == "none" else None


_Uncertain = Annotated[
    Annotated[Uncertainty, Tag("figures")] | Annotated[Literal["none"], Tag("word")],
    Discriminator(
        _shape_of_uncertainty,
        custom_error_type="uncertainty_type",
        custom_error_message='must be "none", or an object such as {"inflation": 0.03, "real_rate": 0.03}',
    ),
]


class Market(_Risky):
    """The cash account, and either one fund or a list of `funds`."""

    name: values.Name | None = Field(None, description='The name of the one fund; "stock" by default.')
    r: values.Rate = Field(0.0, description="Interest on cash, continuously compounded.")
    cash_yield: values.YearlyChange | None = Field(
        None, description="Interest on cash in a year, y, in place of `r`: r = ln(1 + y)."
    )
    uncertainty: _Uncertain | None = Field(
        None,
        description="Makes `inflation` and the interest on cash long-run means. It is on by default with a `currency`, "
        'and `"none"` makes both certain. Needs reviews.',
    )
    funds: Annotated[tuple[Fund, ...], Field(max_length=MAX_FUNDS), at_most(MAX_FUNDS)] | None = Field(
        None, description="Several funds, in place of the market's own. Needs reviews."
    )
    correlations: Annotated[tuple[_Row, ...], at_most(MAX_FUNDS)] | None = Field(
        None, description="A matrix in the order of `funds`. It is required if a portfolio mixes funds."
    )

    @property
    def cash_rate(self) -> float:
        """The model's r, however it was given."""
        return self.r if self.cash_yield is None else math.log1p(self.cash_yield)

    def _clashes(self) -> Clashes:
        if self.funds is None:
            yield from super()._clashes()
        elif not self.funds:
            yield "funds", "must have at least one fund"
        for field in ("name", *_Risky.model_fields) if self.funds else ():
            if self.states(field):
                yield field, "cannot go with funds; give it for each of them"
        if self.funds is None and self.correlations is not None:
            yield "correlations", "applies only to a list of funds"
        if self.states("r") and self.states("cash_yield"):
            yield "cash_yield", "cannot go with r; give the interest on cash in one way only"


class Portfolio(Form):
    """A model portfolio."""

    name: values.Name = Field(description="Unique.")
    weights: Annotated[dict[values.Name, values.Share], at_most(MAX_FUNDS)] = Field(
        description="The weight of each of its funds, by name. They sum to 1."
    )
    until: values.Day | values.Years | None = Field(
        None, description="A date, or years from the start. After it the portfolio may not be held."
    )

    def _clashes(self) -> Clashes:
        if abs((total := math.fsum(self.weights.values())) - 1) > 1e-6:
            yield "weights", Fault(f"must sum to 1, but sum to {total:.7g}", code="weights_sum", values={"sum": total})


class Tax(Form):
    """Rates of tax, as fractions."""

    gains: Annotated[values.Share, Field(lt=1)] = Field(
        0.0, description="Withheld at each sale, on its gain. Losses count only against the gains of the same orders."
    )
    interest: values.Share = Field(0.0, description="Lowers the interest on cash.")
    withdrawal: Annotated[values.Share, Field(le=0.9)] = Field(
        0.0, description="For a pension account: withheld from each payment and withdrawal, whose sums are net of it."
    )
    lots: TaxLots = Field(
        "average", description="The cost of the shares that a sale takes: the average, the oldest or the dearest."
    )
