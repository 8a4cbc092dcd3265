"""The way from one review to the next, and the mean over it of any table: of V, or of the odds.

    mean(cash, stock) = E[ table(cash * interest + deposit, stock * R) ],    R lognormal

The account moves along a line that crosses the table's rows. In each cell the table is a parabola in wealth, whose mean
follows from the cell's probability and the first two moments of R in it. That stays exact where the table jumps, which
a quadrature with fixed points does not.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import cell_of
from goalfolio.core.model.market import LognormalMarket, arrivals
from goalfolio.core.review.surface import ROUNDING, fill_bends
from goalfolio.core.solution.frames import JUST_UNDER
from goalfolio.core.solution.reviewed import ReviewedManifest

POINTS = 400
DEVIATIONS = 4.7
"""Returns beyond so many standard deviations count as the outermost ones."""
RANGE = POINTS + 2
"""The row of a table of moments that holds its lowest and its highest return. The next has its first z and its step."""


class Transition(NamedTuple):
    """What happens to an account that places no order, from one time to a later one."""

    interest: float
    """The factor by which cash grows."""
    deposit: float
    """What arrives meanwhile, with its interest, in minor units."""
    moments: Floats
    """For each portfolio, the `moments_of` its return."""


class Table(NamedTuple):
    """Some numbers for each portfolio, wealth and share of it in stock. They are read as a `Surface` is."""

    wealth: Floats
    shares: Floats
    entries: Floats
    bends: Floats
    """(portfolios, rows, columns, numbers) each. A bend is that of the cell above a node, along the wealth."""
    slack: float
    """Added to the cash, so that rounding cannot take it below a level that it meets."""


def transition(manifest: ReviewedManifest, t: float, later: float) -> Transition:
    market, reviews = manifest.market, np.array([t, later])
    deposit = arrivals(manifest.deposit_times, manifest.deposit_amounts, market.r, reviews).item(1) * manifest.units
    moments = _moments(tuple(asset.market for asset in manifest.assets), round(later - t, 12))
    return Transition(market.interest(later - t), deposit, moments)


def table_of(wealth: Floats, shares: Floats, entries: Floats) -> Table:
    bends = np.zeros(entries.shape)
    for own_bends, own in zip(bends, entries, strict=True):
        fill_bends(own_bends.reshape(len(wealth), -1), wealth, own.reshape(len(wealth), -1), True)
    return Table(wealth, shares, entries, bends, 10 * ROUNDING * wealth.item(-1))


@lru_cache(256)
def _moments(markets: tuple[LognormalMarket, ...], years: float) -> Floats:
    return np.array([moments_of(*market.log_return(years)) for market in markets])


@kernel
def moments_of(mean: float, deviation: float) -> Floats:
    """For a return R whose logarithm has this mean and standard deviation, `[k, n]` is E[(R - 1)^n; R <= K].

    The rows are at even steps of z = (K - 1) / (K + 1), so that finding one needs no logarithm.
    """
    deviation = max(deviation, 1e-7)
    low, high = mean - DEVIATIONS * deviation, mean + (DEVIATIONS + deviation) * deviation
    first, last, table = math.tanh(low / 2), math.tanh(high / 2), np.zeros((RANGE + 2, 3))
    first_moment, second_moment = math.exp(mean + deviation**2 / 2), math.exp(2 * mean + 2 * deviation**2)
    for k in range(1, RANGE):
        x = (2 * math.atanh(first + (last - first) * k / POINTS) - mean) / deviation if k < POINTS else 99.0
        chance, once = _normal(x), first_moment * _normal(x - deviation)
        twice = second_moment * _normal(x - 2 * deviation)
        table[k, 0], table[k, 1], table[k, 2] = chance, once - chance, twice - 2 * once + chance
    table[RANGE, 0], table[RANGE, 1] = math.exp(low), math.exp(high)
    table[RANGE + 1, 0], table[RANGE + 1, 1] = first, POINTS / (last - first)
    return table


@inline_kernel
def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@inline_kernel
def _moments_until(moments: Floats, cash: float, stock: float, level: float) -> tuple[float, float, float]:
    """Over the returns that leave `cash` and `stock` with at most this level of wealth."""
    z = (level - cash - stock) / (level - cash + stock)
    place = min(max((z - moments[RANGE + 1, 0]) * moments[RANGE + 1, 1], 0.0), POINTS)
    k = np.uintp(place)
    above, part = k + np.uintp(1), place - k
    return (
        moments[k, 0] + part * (moments[above, 0] - moments[k, 0]),
        moments[k, 1] + part * (moments[above, 1] - moments[k, 1]),
        moments[k, 2] + part * (moments[above, 2] - moments[k, 2]),
    )


@lean_kernel
def add_mean(
    means: Floats, later: Table, way: Transition, portfolio: int, cash: float, stock: float, negligible: float
) -> None:
    """Add the mean of each of the table's numbers. A cell with a `negligible` probability counts with the next."""
    axis, shares, moments = later.wealth, later.shares, way.moments[portfolio]
    entries, bends = later.entries[portfolio], later.bends[portfolio]
    cash = max((cash + later.slack) * way.interest + way.deposit, 0.0)
    lowest, highest = cash + stock * moments[RANGE, 0], cash + stock * moments[RANGE, 1]
    row, column = cell_of(axis, lowest)[0], cell_of(shares, 1 - cash / lowest if stock > 0 else 0.0)[0]
    chance = once = twice = 0.0
    while chance < 1 - 2 * negligible:
        low, high = axis[np.uintp(row)], axis[np.uintp(row + 1)]
        is_last = high >= highest or row == len(axis) - 2  # beyond the axis, the numbers are those of its last row
        until = moments[POINTS, 0], moments[POINTS, 1], moments[POINTS, 2]
        until = until if is_last else _moments_until(moments, cash, stock, high)
        mass = until[0] - chance
        if mass > negligible:
            per_mass = 1 / mass
            gain, square = (until[1] - once) * per_mass, (until[2] - twice) * per_mass
            mean, variance = cash + stock * (1 + gain), max(stock * stock * (square - gain * gain), 0.0)
            level, share = min(max(mean, low), high), 1 - cash / mean if stock > 0 else 0.0
            while column < len(shares) - 2 and shares[np.uintp(column + 1)] <= share:
                column += 1
            i, above, j, beside = np.uintp(row), np.uintp(row + 1), np.uintp(column), np.uintp(column + 1)
            right = min(max((share - shares[j]) / (shares[beside] - shares[j]), 0.0), 1.0)
            # The thin cell under a knot only marks a jump, and whoever is in it has not reached the knot.
            up = (level - low) / (high - low) if high - low > 2 * JUST_UNDER * axis[-1] else 0.0
            sag = max((level - low) * (high - level) - variance, 0.0)
            mass = 1 - chance if until[0] >= 1 - 2 * negligible else mass
            for number in range(entries.shape[2]):
                n = np.uintp(number)
                left = entries[i, j, n] + up * (entries[above, j, n] - entries[i, j, n]) - sag * bends[i, j, n]
                other = entries[i, beside, n] + up * (entries[above, beside, n] - entries[i, beside, n])
                means[n] += mass * (left + right * (other - sag * bends[i, beside, n] - left))
            chance, once, twice = until
        row += 1
