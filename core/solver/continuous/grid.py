"""The grid over wealth and cash, with the stock limit drawn on it, and V between its nodes and at a target."""

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import blend, cell_of, first_near, nearest
from goalfolio.core.model.problem import StockLimit
from goalfolio.core.solution.continuous import ALL_IN, ALL_OUT, StateGrid


def state_grid(nodes: Floats, future_deposits: float, limit: StockLimit) -> StateGrid:
    column = nearest(nodes, future_deposits)
    return StateGrid(nodes, column, limit.share, *_draw_limit(nodes, column, limit.share, limit.drift))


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
def value_in_cell(values: Floats, i: int, up: float, j: int, right: float) -> float:
    if j > i:  # by rounding only
        j, right = i, 1.0
    return blend(values[i, j], values[i, j + 1], values[i + 1, j], values[i + 1, j + 1], up, right, i == j)


@lean_kernel
def value_at(values: Floats, grid: StateGrid, cash: float, stock: float) -> float:
    """V between the nodes. `cash` leaves out the deposits to come."""
    i, up = cell_above_floor(grid, cash + stock)
    j, right = cell_above_floor(grid, cash)
    return value_in_cell(values, i, up, j, right)


@kernel
def sample(values: Floats, grid: StateGrid, levels: Floats, slivers: Floats) -> Floats:
    """V at each wealth and cash among `levels` above the floor, but 0 with some stock up to that row's sliver."""
    size = len(levels)
    found, cells, parts = np.zeros((size, size)), np.empty(size, np.int64), np.empty(size)
    for i, wealth in enumerate(levels):
        cells[i], parts[i] = cell_above_floor(grid, wealth)
        for j in range(i + 1):
            if j == i or wealth - levels[j] > slivers[i]:
                found[i, j] = value_in_cell(values, cells[i], parts[i], cells[j], parts[j])
    return found


@lean_kernel
def cell_above_floor(grid: StateGrid, amount: float) -> tuple[int, float]:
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
def target_value(values: Floats, grid: StateGrid, row: int, target: int) -> float:
    if target != ALL_IN:
        return float(values[row, row if target == ALL_OUT else target])
    j = grid.allowed[row]
    return float(values[row, j] + grid.overhang[row] * (values[row, max(j - 1, 0)] - values[row, j]))
