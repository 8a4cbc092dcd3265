"""A loss as a function of wealth and of the share of it that is in stock, read between the nodes of a grid.

Between two nodes the loss is a straight line less `bend * (x - left) * (right - x)`, along each axis. Straight
lines alone would act like extra volatility at every review. The bend is the lesser of those that the cell's two
neighbours suggest, and so is 0 next to a jump or a kink.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import first_from

LOSS, WEALTH_BEND, SHARE_BEND = range(3)
ROUNDING = 1e-13
"""The least slack, as a share of the axis."""


class Surface(NamedTuple):
    wealth: Floats
    """(rows,), rising from 0."""
    shares: Floats
    """(columns,), rising."""
    nodes: Floats
    """(rows, columns + 1, 3): the LOSS at each node, and the bends of the cells that begin there.

    The extra column holds each row's least loss over the shares that the rules allow.
    """
    scale: float
    slack: float
    """A sum asked about stands at `scale * sum + slack` on the axis. The slack makes up for rounding down."""


@kernel
def nodes_of(wealth: Floats, shares: Floats, losses: Floats) -> Floats:
    """The `nodes` of a surface with these (rows, columns) `losses`. Their extra column is left at 0."""
    rows, columns = losses.shape
    nodes = np.zeros((rows, columns + 1, 3))
    by_wealth, by_share = np.zeros((rows, columns)), np.zeros((columns, rows))
    fill_bends(by_wealth, wealth, losses, True)
    fill_bends(by_share, shares, losses.T.copy(), False)
    for i in range(rows):
        for j in range(columns):
            nodes[i, j, LOSS] = losses[i, j]
            nodes[i, j, WEALTH_BEND], nodes[i, j, SHARE_BEND] = by_wealth[i, j], by_share[j, i]
    return nodes


@lean_kernel
def fill_bends(bends: Floats, axis: Floats, losses: Floats, monotone: bool) -> None:
    """Down all the columns together, so that the loops vectorise.

    If `monotone`, no cell bends so far that it leaves the range of its two ends.
    """
    cells = len(axis) - 1
    if cells < 3:
        return
    for k in range(cells + 1):  # an outer cell has one neighbour, and asks the next as well
        _fill_curvatures(bends[k], axis, losses, 2 if k == 0 else cells - 2 if k == cells else k)
    for k in range(cells):
        row, next_row, low, high, width = bends[k], bends[k + 1], losses[k], losses[k + 1], axis[k + 1] - axis[k]
        for j in range(len(row)):
            left, right = row[j], next_row[j]
            bend = min(abs(left + right) / 2, 1.3 * min(abs(left), abs(right))) if left * right > 0 else 0.0
            if monotone:
                bend = min(bend, abs(high[j] - low[j]) / width**2)
            row[j] = bend if right > 0 else -bend
    bends[cells] = 0.0


@inline_kernel
def _fill_curvatures(curvatures: Floats, axis: Floats, losses: Floats, k: int) -> None:
    """Half the second derivative in row k."""
    below, above = axis[k] - axis[k - 1], axis[k + 1] - axis[k]
    before, here, after = losses[k - 1], losses[k], losses[k + 1]
    for j in range(len(curvatures)):
        turn = (after[j] - here[j]) * below - (here[j] - before[j]) * above
        curvatures[j] = turn / (below * above * (below + above))


@inline_kernel
def on_axis(surface: Surface, wealth: float) -> float:
    return float(min(max(surface.scale * wealth + surface.slack, 0.0), surface.wealth[-1]))


@inline_kernel
def row_of(surface: Surface, level: float) -> int:
    """The row at or below a level on the axis, but never the last."""
    return min(max(first_from(surface.wealth, level), 1), len(surface.wealth) - 1) - 1


@inline_kernel
def row_near(surface: Surface, level: float, row: int) -> int:
    """As `row_of`, when the answer is close to `row`."""
    while row > 0 and surface.wealth[np.uintp(row)] > level:
        row -= 1
    while row < len(surface.wealth) - 2 and surface.wealth[np.uintp(row + 1)] < level:
        row += 1
    return row


@inline_kernel
def in_column(surface: Surface, row: int, column: int, level: float) -> float:
    """The loss at a level of wealth in the cell above `row`, for exactly the share of `column`."""
    i, above, j = np.uintp(row), np.uintp(row + 1), np.uintp(column)
    up, down = level - surface.wealth[i], surface.wealth[above] - level
    low, high = surface.nodes[i, j, LOSS], surface.nodes[above, j, LOSS]
    return float(low + up * ((high - low) / (up + down) - surface.nodes[i, j, WEALTH_BEND] * down))


@inline_kernel
def column_of(surface: Surface, share: float) -> int:
    """The column at or below a share, but never the last."""
    return min(max(first_from(surface.shares, share), 1), len(surface.shares) - 1) - 1


@inline_kernel
def in_cell(surface: Surface, row: int, column: int, level: float, share: float) -> float:
    i, above, j = np.uintp(row), np.uintp(row + 1), np.uintp(column)
    least, most = surface.shares[j], surface.shares[np.uintp(column + 1)]
    right = min(max(share, least), most) - least
    part = (level - surface.wealth[i]) / (surface.wealth[above] - surface.wealth[i])
    bend = (1 - part) * surface.nodes[i, j, SHARE_BEND] + part * surface.nodes[above, j, SHARE_BEND]
    low, high = in_column(surface, row, column, level), in_column(surface, row, column + 1, level)
    return float(max(low + right * ((high - low) / (most - least) - bend * (most - least - right)), 0.0))


@inline_kernel
def loss_near(surface: Surface, row: int, wealth: float, stock: float) -> float:
    """The loss of holding this wealth, with `stock` of it in stock. It lies close to `row`."""
    level, share = on_axis(surface, wealth), stock / wealth if wealth > 0 else 0.0
    return in_cell(surface, row_near(surface, level, row), column_of(surface, share), level, share)


@inline_kernel
def least_loss(surface: Surface, row: int, wealth: float) -> float:
    """The loss of this wealth, close to `row`, if its mix could be chosen for free."""
    level = on_axis(surface, wealth)
    return in_column(surface, row_near(surface, level, row), len(surface.shares), level)
