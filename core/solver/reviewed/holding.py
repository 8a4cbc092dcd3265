"""Holding until the next review:  H(cash, stock) = E[ V(cash * interest + deposit, stock * R) ],  R lognormal.

Cash is certain, so the portfolio moves along a line that crosses the rows of V. In each cell V is a parabola in
wealth, whose mean follows from the cell's probability and the first two moments of R in it. That stays exact where V
jumps, which a quadrature with fixed points does not.
"""

import numpy as np

from goalfolio.core.base.compiled import Floats, inline_kernel, lean_kernel
from goalfolio.core.choice.moments import Moments, moments_until
from goalfolio.core.choice.surface import WEALTH_BEND, Surface, column_of, in_cell, loss_of_holding, on_axis, row_of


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
    axis, shares = later.wealth, later.shares
    lowest, highest = cash + stock * moments.lowest, cash + stock * moments.highest
    row, column = row_of(later, on_axis(later, lowest)), column_of(later, stock * moments.lowest / lowest)
    mean = chance = once = twice = 0.0
    while True:
        low, high = axis[np.uintp(row)], axis[np.uintp(row + 1)]
        until = moments_until(moments, cash, stock, high)
        mass, first, second = until[0] - chance, until[1] - once, until[2] - twice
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
