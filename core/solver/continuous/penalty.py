"""The paper's scheme: implicit steps with a penalty for V > M V, solved by policy iteration.

    (V - V_later) / dt - A V + PENALTY / dt * max(V - M V, 0) = 0,

where A V is the part of -L V without V_t. For given orders this is a sparse linear system in n (n - 1) / 2 unknowns.
Each iteration solves it by LU, then chooses the orders anew, trying every target. This scheme is the check on
`splitting`, and the baseline for its speed. They share the differences and the due dates, but not the search.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from goalfolio.core.kernels.compiling import Floats, Ints, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import cell_of
from goalfolio.core.model.fees import FIXED, RATE
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.solution.continuous import ALL_IN, ALL_OUT, NO_ORDER, StateGrid
from goalfolio.core.solver.continuous.diffusion import jump_rates
from goalfolio.core.solver.continuous.induction import Workspace
from goalfolio.core.solver.continuous.trading import LEAST_GAIN

PENALTY = 1e5
TOLERANCE = 1e-6
MOST_ITERATIONS = 50


class Penalty:
    """The unknowns are the nodes below the safe level, column after column, so that A is tridiagonal."""

    def __init__(self, problem: Problem, period: Period, workspace: Workspace) -> None:
        self.orders = workspace.orders
        self._problem = problem

    def prepare(self, grid: StateGrid, dt: float) -> None:
        self._nodes = grid.nodes
        self._columns, self._rows = np.triu_indices(len(grid.nodes) - 1)
        self._number = np.zeros((len(grid.nodes), len(grid.nodes)), np.int64)
        self._number[self._rows, self._columns] = np.arange(len(self._rows))
        market = self._problem.market
        convection, variance = (market.mu - market.r) * dt, market.sigma**2 * dt
        down, up = _rates(self._nodes, self._rows, self._columns, convection, variance)
        inward = np.where(self._rows < len(self._nodes) - 2, up, 0.0)  # V is 0 at the safe level
        bands: Floats = np.array([-np.roll(down, -1), 1 + down + up, -np.roll(inward, 1)])
        self._holding = sparse.dia_array[np.float64]((bands, np.array([-1, 0, 1])), shape=(len(up), len(up))).tocsc()

    def step(self, values: Floats, t: float) -> None:
        fees, orders = self._problem.fees, self.orders
        fixed, rate = fees[0, FIXED] * math.exp(-self._problem.market.r * t), fees[0, RATE]
        later = last = values[self._rows, self._columns]
        for _ in range(MOST_ITERATIONS):
            links = _best_orders(values, self._nodes, self._number, fixed, rate, orders.chosen, orders.forced_sale)
            system = self._holding + sparse.csc_array(links, shape=self._holding.shape)
            # The quickest of SuperLU's settings here: the matrix is diagonally dominant, and has no dense blocks.
            solved = splu(system, diag_pivot_thresh=0, relax=1, panel_size=1).solve(later)
            values[self._rows, self._columns] = solved
            change, last = np.abs(solved - last).max(), solved
            if change < TOLERANCE:
                return
        raise ArithmeticError(f"Policy iteration did not settle at t = {t:g}.")


@kernel
def _rates(nodes: Floats, rows: Ints, columns: Ints, convection: float, variance: float) -> tuple[Floats, Floats]:
    down, up = np.zeros(len(rows)), np.zeros(len(rows))
    for k, i in enumerate(rows):
        if columns[k] < i:
            gap_down, gap_up = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
            down[k], up[k] = jump_rates(nodes[i] - nodes[columns[k]], gap_down, gap_up, convection, variance, True)
    return down, up


@kernel
def _best_orders(
    values: Floats, nodes: Floats, number: Ints, fixed: float, rate: float, chosen: Ints, forced_sale: Ints
) -> tuple[Floats, tuple[Ints, Ints]]:
    """Choose each node's order; return the penalty's entries, which tie it to the two nodes around its target."""
    size = 3 * len(nodes) * len(nodes) // 2
    entries, sources, ends, count = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64), 0
    for i in range(len(nodes) - 1):
        traded, target, below, up = _best_order(values, nodes, i, 0, fixed, rate)
        forced_sale[i] = ALL_IN if target == 0 else target
        for j in range(i + 1):
            if rate > 0:  # with a flat fee the whole row has one answer
                traded, target, below, up = _best_order(values, nodes, i, j, fixed, rate)
            trades = values[i, j] > traded + LEAST_GAIN / PENALTY
            chosen[i, j] = (ALL_IN if target == 0 else target) if trades else NO_ORDER
            if trades:
                low, high = _ends(below, target)
                entries[count : count + 3] = PENALTY, PENALTY * (up - 1), -PENALTY * up
                ends[count : count + 3] = number[i, j], number[below, low], number[below + 1, high]
                sources[count : count + 3] = number[i, j]
                count += 3
    return entries[:count], (sources[:count], ends[:count])


@lean_kernel
def _ends(below: int, target: int) -> tuple[int, int]:
    """The target's columns in the rows below and above the wealth left."""
    return (below, below + 1) if target == ALL_OUT else (target, target)


@lean_kernel
def _best_order(
    values: Floats, nodes: Floats, i: int, j: int, fixed: float, rate: float
) -> tuple[float, int, int, float]:
    """The least value that one order reaches from node (i, j), its target, and the cell of the wealth left."""
    best = (np.inf, ALL_OUT, 0, 0.0)
    for column in range(-1, i + 1):
        target = ALL_OUT if column < 0 else column
        freed = nodes[j] - nodes[max(column, 0)] - fixed
        size = nodes[i] - nodes[j] if column < 0 else freed / (1 + rate) if freed > 0 else -freed / (1 - rate)
        left = nodes[i] - fixed - rate * size
        if left >= nodes[max(column, 0)]:
            below, up = cell_of(nodes, left)
            if below < column:
                below, up = column, 0.0
            low, high = _ends(below, target)
            value = (1 - up) * values[below, low] + up * values[below + 1, high]
            if value < best[0]:
                best = (value, target, below, up)
    return best
