"""The grid over wealth and cash, with the stock limit drawn on it, and the places that an order can aim for."""

from typing import NamedTuple

import numpy as np

from goalfolio.core.compiled import Floats, Ints, kernel, lean_kernel
from goalfolio.core.problem import StockLimit

# A target is one of these, or else the column whose cash it keeps. They are part of the stored format.
NO_ORDER, ALL_IN, ALL_OUT = -1, -2, -3
"""ALL_IN holds as much stock as the limit allows."""


class Triangle(NamedTuple):
    nodes: Floats
    floor: int
    """The column that holds no cash but the deposits to come."""
    share: float
    allowed: Ints
    """For each row, the first column within the limit's share: the most stock that an order may end with."""
    overhang: Floats
    """For each row, how far towards the column before that one the limit lies, from 0 to 1."""
    tolerated: Ints
    """For each row, the first column within share + drift. Those before it must trade."""


def triangle(nodes: Floats, floor: float, limit: StockLimit) -> Triangle:
    column = nearest(nodes, floor)
    return Triangle(nodes, column, limit.share, *_draw_limit(nodes, column, limit.share, limit.drift))


@kernel
def _draw_limit(nodes: Floats, floor: int, share: float, drift: float) -> tuple[Ints, Floats, Ints]:
    allowed, tolerated = np.full(len(nodes), floor), np.full(len(nodes), floor)
    overhang = np.zeros(len(nodes))
    j = floor
    for i in range(floor + 1, len(nodes)):
        wealth = nodes[i] - nodes[floor]
        cash = min(nodes[floor] + (1 - share) * wealth, nodes[i])
        allowed[i] = j = first_near(nodes, cash, j)
        if j > floor:
            overhang[i] = (nodes[j] - cash) / (nodes[j] - nodes[j - 1])
        if share + drift < 1:
            # The stock moves along a column, so the row nearest to where it meets the limit is the first that
            # must trade. Taking the first one beyond would lend every column half a cell of extra risk.
            wealth += (nodes[min(i + 1, len(nodes) - 1)] - nodes[i]) / 2
            tolerated[i] = min(first_near(nodes, nodes[floor] + (1 - share - drift) * wealth, tolerated[i - 1]), j)
    return allowed, overhang, tolerated


@lean_kernel
def first_from(nodes: Floats | Ints, level: float) -> int:
    """The first index with `nodes[index] >= level`, or the number of nodes."""
    low, size = 0, len(nodes)
    while size > 1:
        half = size >> 1
        low += half if nodes[np.uintp(low + half - 1)] < level else 0
        size -= half
    return low + (1 if nodes[low] < level else 0)


@lean_kernel
def first_near(nodes: Floats, level: float, guess: int) -> int:
    """As `first_from`, when the answer is a step or two from `guess`."""
    index = min(guess, len(nodes))
    while index > 0 and nodes[np.uintp(index - 1)] >= level:
        index -= 1
    while index < len(nodes) and nodes[np.uintp(index)] < level:
        index += 1
    return index


@lean_kernel
def cell_of(nodes: Floats, level: float) -> tuple[int, float]:
    """The index of the node below `level`, and how far `level` is towards the next; clamped to the grid."""
    below = min(max(first_from(nodes, level), 1), len(nodes) - 1) - 1
    return below, min(max((level - nodes[below]) / (nodes[below + 1] - nodes[below]), 0.0), 1.0)


@lean_kernel
def nearest(nodes: Floats, level: float) -> int:
    above = min(max(first_from(nodes, level), 1), len(nodes) - 1)
    return above - (1 if level - nodes[above - 1] <= nodes[above] - level else 0)


@lean_kernel
def blend(
    low_low: float,
    low_high: float,
    high_low: float,
    high_high: float,
    up: float,
    right: float,
    on_diagonal: bool,
) -> float:
    """Interpolate in a cell, whose corners are named by wealth, then cash. On the diagonal it is a triangle."""
    if on_diagonal:
        return low_low + up * (high_low - low_low) + min(right, up) * (high_high - high_low)
    low = low_low + right * (low_high - low_low)
    return low + up * (high_low + right * (high_high - high_low) - low)


@lean_kernel
def value_in_cell(values: Floats, i: int, up: float, j: int, right: float) -> float:
    if j > i:  # by rounding only
        j, right = i, 1.0
    return blend(values[i, j], values[i, j + 1], values[i + 1, j], values[i + 1, j + 1], up, right, i == j)


@lean_kernel
def value_at(values: Floats, grid: Triangle, cash: float, stock: float) -> float:
    """V between the nodes; `cash` is counted from the floor."""
    i, up = cell_above_floor(grid, cash + stock)
    j, right = cell_above_floor(grid, cash)
    return value_in_cell(values, i, up, j, right)


@lean_kernel
def cell_above_floor(grid: Triangle, amount: float) -> tuple[int, float]:
    below, part = cell_of(grid.nodes, grid.nodes[grid.floor] + amount)
    if below < grid.floor < len(grid.nodes) - 1:
        return grid.floor, 0.0
    return below, part


@lean_kernel
def target_line(nodes: Floats, floor: int, share: float, target: int) -> tuple[float, float]:
    """A target holds the stock `slope * wealth + intercept`."""
    if target == ALL_OUT:
        return 0.0, 0.0
    if target == ALL_IN:
        return share, -share * nodes[floor]
    return 1.0, -nodes[target]


@lean_kernel
def target_value(values: Floats, grid: Triangle, row: int, target: int) -> float:
    if target != ALL_IN:
        return float(values[row, row if target == ALL_OUT else target])
    j = grid.allowed[row]
    return float(values[row, j] + grid.overhang[row] * (values[row, max(j - 1, 0)] - values[row, j]))
