"""The way from one review to the next, and the mean over it of any table: of V, or of the odds.

    mean(cash, stock) = E[ table(cash * interest + deposit, stock * R) ],    R lognormal

The account moves along a line that crosses the table's rows. In each cell the table is a parabola in wealth, whose mean
follows from the cell's probability and the first two moments of R in it. That stays exact where the table jumps, which
a quadrature with fixed points does not.

With uncertain prices the wealth is a product of two lognormal factors. It is then taken along the line  a + b R'  that
has the same mean and variance, with the R' of the nearest skewness among a few. The stock is its mean at each wealth.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import cell_of
from goalfolio.core.model.market import LognormalMarket, arrivals
from goalfolio.core.review.conditions import Ahead
from goalfolio.core.review.surface import ROUNDING, fill_bends
from goalfolio.core.solution.frames import JUST_UNDER
from goalfolio.core.solution.reviewed import ReviewedManifest

POINTS = 400
DEVIATIONS = 4.7
"""Returns beyond so many standard deviations count as the outermost ones."""
RANGE, STEPS, SHAPE = POINTS + 2, POINTS + 3, POINTS + 4
"""The last rows of a table of moments. They hold its lowest and its highest return; its first z and its steps for each
unit of z; and the mean of the return, its standard deviation, and that of its logarithm."""
SHAPES = 6


class Transition(NamedTuple):
    """What happens to an account that places no order, from one time to a later one."""

    years: float
    interest: float
    """The factor by which cash grows at the plan's rate."""
    deposit: float
    reserve: float
    """What arrives meanwhile, with its interest, and the cash reserve, in minor units."""
    moments: Floats
    """For each portfolio, the `moments_of` its return. With uncertain prices, those of the SHAPES follow."""
    bonds: Floats
    """For each portfolio, the part that earns the real rate's gap, as cash does."""
    price_variance: float
    """Of the logarithm of the surprise in prices."""
    fixed: float
    """The deposits less the goals that are fixed in money, at the later time. The surprise takes them for wealth."""


class Table(NamedTuple):
    """Some numbers for each layer, wealth and share of it in stock. They are read as a `Surface` is."""

    wealth: Floats
    shares: Floats
    entries: Floats
    bends: Floats
    """(layers, rows, columns, numbers) each. A bend is that of the cell above a node, along the wealth."""
    slack: float
    """Added to the wealth, so that rounding cannot take it below a level that it meets."""


def transition(manifest: ReviewedManifest, ahead: Ahead, later: float, *, for_odds: bool = False) -> Transition:
    """The interest on the cash reserve counts as a deposit in a real client's plan, and in any odds."""
    market, years, deposit = manifest.market, later - ahead.t, arriving(manifest, ahead.t, later)
    price_sigma = manifest.economy.price_sigma if manifest.economy and ahead.in_real_terms else 0.0
    moments = _moments(tuple(asset.market for asset in manifest.assets), price_sigma, round(years, 12))
    interest, bonds = market.interest(years), 1 - manifest.equities
    if for_odds or (manifest.economy and manifest.economy.true_prices):
        deposit += ahead.reserve * (interest - 1)
    fixed = -ahead.mismatch * interest if price_sigma else 0.0
    return Transition(years, interest, deposit, ahead.reserve, moments, bonds, price_sigma**2 * years, fixed)


def arriving(manifest: ReviewedManifest, t: float, later: float) -> float:
    """The deposits between two times, with their interest, in minor units."""
    deposits = manifest.deposit_times, manifest.deposit_amounts
    return arrivals(*deposits, manifest.market.r, np.array([t, later])).item(1) * manifest.units


def after_moves(manifest: ReviewedManifest, years: float, entries: Floats) -> Floats:
    """For each state of the real rate, the mean of a table's entries over the state so many years later."""
    if manifest.economy is None or len(manifest.states) == 1:
        return entries
    return (manifest.economy.moves(years) @ entries.reshape(len(manifest.states), -1)).reshape(entries.shape)


def table_of(wealth: Floats, shares: Floats, entries: Floats) -> Table:
    bends = np.zeros(entries.shape)
    for own_bends, own in zip(bends, entries, strict=True):
        fill_bends(own_bends.reshape(len(wealth), -1), wealth, own.reshape(len(wealth), -1), True)
    return Table(wealth, shares, entries, bends, 10 * ROUNDING * wealth.item(-1))


@lru_cache(128)
def _moments(markets: tuple[LognormalMarket, ...], price_sigma: float, years: float) -> Floats:
    shapes = np.arange(1, SHAPES + 1 if price_sigma else 0) * math.sqrt(years) / SHAPES
    others = [[(0.0, each) for each in shapes * math.hypot(market.sigma, price_sigma)] for market in markets]
    returns = [[market.log_return(years), *own] for market, own in zip(markets, others, strict=True)]
    return np.array([[moments_of(*each) for each in own] for own in returns])


@kernel
def moments_of(mean: float, deviation: float) -> Floats:
    """For a return R whose logarithm has this mean and standard deviation, `[k, n]` is E[(R - 1)^n; R <= K].

    The rows are at even steps of z = (K - 1) / (K + 1), so that finding one needs no logarithm.
    """
    deviation = max(deviation, 1e-7)
    low, high = mean - DEVIATIONS * deviation, mean + (DEVIATIONS + deviation) * deviation
    first, last, table = math.tanh(low / 2), math.tanh(high / 2), np.zeros((SHAPE + 1, 3))
    first_moment, second_moment = math.exp(mean + deviation**2 / 2), math.exp(2 * mean + 2 * deviation**2)
    for k in range(1, RANGE):
        x = (2 * math.atanh(first + (last - first) * k / POINTS) - mean) / deviation if k < POINTS else 99.0
        chance, once = _normal(x), first_moment * _normal(x - deviation)
        twice = second_moment * _normal(x - 2 * deviation)
        table[k, 0], table[k, 1], table[k, 2] = chance, once - chance, twice - 2 * once + chance
    table[RANGE, 0], table[RANGE, 1] = math.exp(low), math.exp(high)
    table[STEPS, 0], table[STEPS, 1] = first, POINTS / (last - first)
    table[SHAPE, 0], table[SHAPE, 1] = first_moment, first_moment * math.sqrt(math.expm1(deviation**2))
    table[SHAPE, 2] = deviation
    return table


@inline_kernel
def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@inline_kernel
def _moments_until(moments: Floats, a: float, b: float, level: float) -> tuple[float, float, float]:
    """Over the returns with  a + b R <= level."""
    z = (level - a - b) / (level - a + b)
    place = min(max((z - moments[STEPS, 0]) * moments[STEPS, 1], 0.0), POINTS)
    k = np.uintp(place)
    above, part = k + np.uintp(1), place - k
    return (
        moments[k, 0] + part * (moments[above, 0] - moments[k, 0]),
        moments[k, 1] + part * (moments[above, 1] - moments[k, 1]),
        moments[k, 2] + part * (moments[above, 2] - moments[k, 2]),
    )


class Line(NamedTuple):
    """Where an account ends up: with the wealth  a + b R,  and in it the stock  base + slope * wealth."""

    a: float
    b: float
    shape: int
    """Which of its portfolio's tables of moments is that of R."""
    base: float
    slope: float


@inline_kernel
def growth_at(way: Transition, portfolio: int, x: float) -> tuple[float, float, float]:
    """What a real rate that is higher by x adds: a factor on cash, one on stock, and the interest on the reserve."""
    on_cash = math.exp(x * way.years)
    return on_cash, math.exp(way.bonds[portfolio] * x * way.years), way.reserve * (on_cash - 1)


@inline_kernel
def line_of(way: Transition, portfolio: int, cash: float, stock: float) -> Line:
    cash = cash * way.interest
    if way.price_variance == 0:
        return Line(cash + way.deposit, stock, 0, -(cash + way.deposit), 1.0)
    own, of_prices = way.moments[portfolio, 0, SHAPE], way.price_variance
    surprise, funds = 1 + of_prices / 2 * (1 + of_prices / 4), stock * own[0]  # the means, to the second order
    exposed, by_funds = cash + way.fixed + funds, (stock * own[1]) ** 2 * surprise**4
    by_prices = of_prices * surprise**3 * exposed
    mean, variance = cash + way.deposit + funds + (surprise - 1) * exposed, by_funds + by_prices * exposed
    if variance <= 1e-24 * mean * mean:
        return Line(mean, 0.0, 0, 0.0, 0.0)
    # A lognormal's skewness is three times the deviation of its logarithm; this is a third of the wealth's.
    deviation = math.sqrt(variance)
    skewness = (by_funds * (stock * own[2] ** 2 + 2 * by_prices) + by_prices**2 * exposed) / (variance * deviation)
    shape = min(max(int(skewness / way.moments[portfolio, 1, SHAPE, 2] + 0.5), 1), SHAPES)
    other = way.moments[portfolio, shape, SHAPE]
    b, slope = deviation / other[1], (by_funds + by_prices * funds) / variance
    return Line(mean - b * other[0], b, shape, surprise * funds - slope * mean, slope)


@lean_kernel
def add_mean(
    means: Floats, weight: float, later: Table, layer: int, moments: Floats, line: Line, negligible: float
) -> None:
    """Add the mean of each of a layer's numbers. A cell with a `negligible` probability counts with the next."""
    axis, shares, entries, bends = later.wealth, later.shares, later.entries[layer], later.bends[layer]
    a, b = line.a + later.slack, line.b
    lowest, highest = a + b * moments[RANGE, 0], a + b * moments[RANGE, 1]
    row, column = cell_of(axis, lowest)[0], cell_of(shares, _share_at(line, lowest))[0]
    chance = once = twice = 0.0
    while chance < 1 - 2 * negligible:
        low, high = axis[np.uintp(row)], axis[np.uintp(row + 1)]
        is_last = high >= highest or row == len(axis) - 2  # beyond the axis, the numbers are those of its last row
        until = moments[POINTS, 0], moments[POINTS, 1], moments[POINTS, 2]
        until = until if is_last else _moments_until(moments, a, b, high)
        mass = until[0] - chance
        if mass > negligible:
            per_mass = 1 / mass
            gain, square = (until[1] - once) * per_mass, (until[2] - twice) * per_mass
            mean, variance = a + b * (1 + gain), max(b * b * (square - gain * gain), 0.0)
            level, share = min(max(mean, low), high), _share_at(line, mean)
            while column > 0 and shares[np.uintp(column)] > share:
                column -= 1
            while column < len(shares) - 2 and shares[np.uintp(column + 1)] <= share:
                column += 1
            i, above, j, beside = np.uintp(row), np.uintp(row + 1), np.uintp(column), np.uintp(column + 1)
            right = min(max((share - shares[j]) / (shares[beside] - shares[j]), 0.0), 1.0)
            # The thin cell under a knot only marks a jump, and whoever is in it has not reached the knot.
            up = (level - low) / (high - low) if high - low > 2 * JUST_UNDER * axis[-1] else 0.0
            sag = max((level - low) * (high - level) - variance, 0.0)
            mass = weight * (1 - chance if until[0] >= 1 - 2 * negligible else mass)
            for number in range(entries.shape[2]):
                n = np.uintp(number)
                left = entries[i, j, n] + up * (entries[above, j, n] - entries[i, j, n]) - sag * bends[i, j, n]
                other = entries[i, beside, n] + up * (entries[above, beside, n] - entries[i, beside, n])
                means[n] += mass * (left + right * (other - sag * bends[i, beside, n] - left))
            chance, once, twice = until
        row += 1


@inline_kernel
def _share_at(line: Line, wealth: float) -> float:
    return line.slope + line.base / wealth if line.b > 0 and wealth > 0 else 0.0
