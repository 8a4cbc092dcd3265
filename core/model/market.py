"""The market: cash earns the rate r, and the stock is a geometric Brownian motion. Deposits earn r once they arrive."""

import math
from dataclasses import dataclass

import numpy as np

from goalfolio.core.kernels.compiling import Floats, kernel
from goalfolio.core.kernels.interpolation import first_from
from goalfolio.core.model.dates import SAME_TIME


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
