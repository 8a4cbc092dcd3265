"""Holding until the next review:  H(cash, stock) = E[ V(cash * interest + deposit, stock * R) ],  R lognormal.

Cash is certain, so the portfolio moves along a line that crosses the rows of V. In each cell V is a parabola in
wealth, whose mean follows from the cell's probability and the first two moments of R in it. That stays exact where V
jumps, which a quadrature with fixed points does not.
"""

import math
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats, inline_kernel, kernel, lean_kernel
from goalfolio.core.choice.surface import WEALTH_BEND, Surface, column_of, in_cell, loss_of_holding, on_axis, row_of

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


@lean_kernel
def fill_holding(
    losses: Floats, wealth: Floats, shares: Floats, later: Surface, moments: Moments, interest: float, deposit: float
) -> None:
    """H at each node into (rows, columns) `losses`, from V at the next review."""
    for i in range(len(wealth)):
        for j in range(len(shares)):
            stock = wealth[i] * shares[j]
            cash = (wealth[i] - stock) * interest + deposit
            losses[i, j] = _expected(later, moments, cash, stock) if stock > 0 else loss_of_holding(later, cash, 0.0)


@inline_kernel
def _expected(later: Surface, moments: Moments, cash: float, stock: float) -> float:
    axis, shares, table = later.wealth, later.shares, moments.table
    lowest, highest = cash + stock * moments.lowest, cash + stock * moments.highest
    row, column = row_of(later, on_axis(later, lowest)), column_of(later, stock * moments.lowest / lowest)
    mean = chance = once = twice = 0.0
    while True:
        low, high = axis[np.uintp(row)], axis[np.uintp(row + 1)]
        z = (high - cash - stock) / (high - cash + stock)
        place = min(max((z - moments.first_z) * moments.per_z, 0.0), POINTS) if high < highest else float(POINTS)
        k = np.uintp(place)
        above, part = k + np.uintp(1), place - k
        mass = table[k, 0] + part * (table[above, 0] - table[k, 0]) - chance
        first = table[k, 1] + part * (table[above, 1] - table[k, 1]) - once
        second = table[k, 2] + part * (table[above, 2] - table[k, 2]) - twice
        if mass > 1e-13:
            chance, once, twice, gain = chance + mass, once + first, twice + second, first / mass
            level = min(max(cash + stock * (1 + gain), low), high)
            variance = min(max(stock * stock * (second / mass - gain * gain), 0.0), (level - low) * (high - level))
            share = 1 - cash / level if level > 0 else 0.0
            while column < len(shares) - 2 and shares[np.uintp(column + 1)] <= share:
                column += 1
            right = (share - shares[column]) / (shares[column + 1] - shares[column])
            bend = (1 - right) * later.nodes[row, column, WEALTH_BEND] + right * later.nodes[
                row, column + 1, WEALTH_BEND
            ]
            mean += mass * (in_cell(later, row, column, level, share) + bend * variance)
        if high >= highest:
            return max(mean, 0.0)
        if row == len(axis) - 2:  # beyond the grid, V is that of its last row
            return max(mean + (1 - chance) * in_cell(later, row, column, high, 1.0), 0.0)
        row += 1
