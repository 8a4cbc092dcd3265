"""The market: cash earns the rate r, and the stock is a geometric Brownian motion. Deposits earn r once they arrive.

Prices and interest may be uncertain too. Over dt years, with u standard normal and in the money that the plan expected,

    cash     grows by  exp((r + x) dt)                              times the surprise  exp(price_sigma sqrt(dt) u)
    a fund   grows by  its lognormal return * exp((1 - equity) x dt)   times the same surprise

x is how far the real rate is above the plan's. It moves among three states.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import first_from
from goalfolio.core.model.dates import SAME_TIME

LASTING_SHARE = 0.6
"""Of a gap in today's real yield, this share lasts and counts as x. The rest is noise in last year's inflation."""


@dataclass(frozen=True)
class LognormalMarket:
    """All three rates are continuous, and for a year."""

    mu: float
    sigma: float
    r: float

    def interest(self, years: float) -> float:
        """The factor by which cash grows."""
        return math.exp(self.r * years)

    def log_return(self, years: float) -> tuple[float, float]:
        """The mean and the standard deviation of the logarithm of the factor by which stock grows."""
        return (self.mu - self.sigma**2 / 2) * years, self.sigma * math.sqrt(years)


@dataclass(frozen=True)
class Economy:
    """What a plan assumes of prices and interest. Rates are continuous, and for a year."""

    inflation: float = 0.0
    cash_rate: float = 0.0
    """The long-run means. The rate on cash is before tax and fees."""
    price_sigma: float = 0.0
    rate_sigma: float = 0.0
    persistence: float = 0.0
    """The volatility of prices; the standard deviation of x; and its correlation with x a year later."""
    in_real_terms: bool = False
    """Whether the solver's money follows prices, as it does if most of the loss is in goals that do."""
    true_prices: bool = False
    """Whether history is replayed with its own prices, and not at the plan's inflation."""

    @property
    def is_uncertain(self) -> bool:
        return self.price_sigma > 0 or self.rate_sigma > 0

    @property
    def states(self) -> Floats:
        """The values of x: the plan's own first, then the low and the high one."""
        step = math.sqrt(2) * self.rate_sigma
        return np.array([0.0, -step, step] if step else [0.0])

    def moves(self, years: float) -> Floats:
        """The chance of each of the `states` after so many years, in a row for each state before."""
        p = (1 + self.persistence**years) / 2
        q = 1 - p
        rows = [[p * p + q * q, p * q, p * q], [2 * p * q, p * p, q * q], [2 * p * q, q * q, p * p]]
        return np.array(rows if self.rate_sigma else [[1.0]])


class Conditions(NamedTuple):
    """How far today's prices and interest are from what the plan expected."""

    price_gap: float = 0.0
    """A share: 0.1 if prices are a tenth higher."""
    yield_gap: float = 0.0
    inflation_gap: float = 0.0
    """Of the yield on cash and of last year's inflation, as continuous rates."""


AS_PLANNED = Conditions()


@lean_kernel
def state_between(states: Floats, yield_gap: float, inflation_gap: float) -> tuple[int, float]:
    """The state that x lies towards, and how far it is there from the plan's own: 0 to 1."""
    x = LASTING_SHARE * (yield_gap - inflation_gap)
    if len(states) == 1 or x == 0:
        return 0, 0.0
    part = abs(x) / states[2]
    return 1 if x < 0 else 2, 1.0 if part > 1 - 1e-9 else part


def after_interest_tax(r: Floats | float, tax: float) -> Floats:
    """What a tax on interest leaves of a continuous rate. A negative one earns no credit."""
    return np.where(np.greater(r, 0), np.log1p(np.expm1(r) * (1 - tax)), r) if tax else np.asarray(r)


@kernel
def arrivals(times: Floats, amounts: Floats, r: float, reviews: Floats) -> Floats:
    """For each review, the deposits since the one before, with their interest until then. The first has none."""
    arrived, k = np.zeros(len(reviews)), first_from(times, reviews[0] + SAME_TIME) if len(times) else 0
    for review in range(1, len(reviews)):
        while k < len(times) and times[k] <= reviews[review] + SAME_TIME:
            arrived[review] += amounts[k] * math.exp(r * (reviews[review] - times[k]))
            k += 1
    return arrived
