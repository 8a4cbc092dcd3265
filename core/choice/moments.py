"""The lognormal return until the next review, as a table that gives its probability and two moments in any range."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats, inline_kernel, kernel
from goalfolio.core.model.market import LognormalMarket

POINTS = 400
DEVIATIONS = 4.7
"""Returns beyond so many standard deviations count as the outermost ones."""


class Moments(NamedTuple):
    """`table[k, n]` is E[(R - 1)^n; R <= K], at even steps of z = (K - 1) / (K + 1), which needs no logarithm."""

    table: Floats
    first_z: float
    per_z: float
    lowest: float
    highest: float
    """The range of R that the table covers."""


@lru_cache(512)
def moments_over(market: LognormalMarket, years: float) -> Moments:
    return moments_of(*market.log_return(years))


@kernel
def moments_of(mean: float, deviation: float) -> Moments:
    """For a return whose logarithm has this mean and standard deviation."""
    deviation = max(deviation, 1e-7)
    low, high = mean - DEVIATIONS * deviation, mean + (DEVIATIONS + deviation) * deviation
    first, last, table = math.tanh(low / 2), math.tanh(high / 2), np.zeros((POINTS + 2, 3))
    first_moment, second_moment = math.exp(mean + deviation**2 / 2), math.exp(2 * mean + 2 * deviation**2)
    for k in range(1, POINTS + 2):
        x = (2 * math.atanh(first + (last - first) * k / POINTS) - mean) / deviation if k < POINTS else 99.0
        chance, once, twice = (
            _normal(x),
            first_moment * _normal(x - deviation),
            second_moment * _normal(x - 2 * deviation),
        )
        table[k, 0], table[k, 1], table[k, 2] = chance, once - chance, twice - 2 * once + chance
    return Moments(table, first, POINTS / (last - first), math.exp(low), math.exp(high))


@inline_kernel
def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@inline_kernel
def moments_until(moments: Moments, cash: float, stock: float, level: float) -> tuple[float, float, float]:
    """A row of the table, for the returns that leave `cash` and `stock` with at most this level of wealth."""
    table, place = moments.table, float(POINTS)
    if level < cash + stock * moments.highest:
        z = (level - cash - stock) / (level - cash + stock)
        place = min(max((z - moments.first_z) * moments.per_z, 0.0), POINTS)
    k = np.uintp(place)
    above, part = k + np.uintp(1), place - k
    return (
        table[k, 0] + part * (table[above, 0] - table[k, 0]),
        table[k, 1] + part * (table[above, 1] - table[k, 1]),
        table[k, 2] + part * (table[above, 2] - table[k, 2]),
    )
