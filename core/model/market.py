"""The market: cash earns the rate r, and the stock is a geometric Brownian motion."""

import math
from dataclasses import dataclass

import numpy as np

from goalfolio.core.base.compiled import Floats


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

    def returns(self, years: float, random: np.random.Generator, paths: int) -> Floats:
        """That factor on each path. It is exact for any number of years."""
        mean, deviation = self.log_return(years)
        return np.exp(mean + deviation * random.standard_normal(paths))
