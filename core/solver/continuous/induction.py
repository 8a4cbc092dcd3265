"""Backward induction, for every scheme: from the last due date to today, pay the goals and then step back in time."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.fees import Fees
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing import Resolution, intervals
from goalfolio.core.solution.continuous import Orders, StateGrid, TimeSlice, no_orders
from goalfolio.core.solver.continuous.diffusion import Factors
from goalfolio.core.solver.continuous.grid import state_grid
from goalfolio.core.solver.continuous.intervention import empty_best_trades, empty_candidates
from goalfolio.core.solver.continuous.lanes import LANES
from goalfolio.core.solver.continuous.nodes import placed_nodes, safe_level, uniform_nodes
from goalfolio.core.solver.continuous.paying import PostPayment, PrePayment, pay
from goalfolio.core.solver.continuous.stages import interpolate_onto

CACHE_LINE = 8
"""In doubles."""


class Workspace:
    """Arrays for up to `size` nodes. Entries outside the triangle in use are finite, but mean nothing.

    The rows of the values, the gains, the factors and the orders have room for loops over `lanes` to run on.
    """

    def __init__(self, size: int, fees: Fees) -> None:
        self.size = size
        self.values, self.spare_values, self.gains = _square(size), _square(size), _square(size)
        self.factors = Factors(_square(size), _square(size), _square(size))
        self.orders = no_orders(size + LANES)
        self.rules = np.empty((size, size), np.complex128)
        self.candidates = empty_candidates(size, fees)
        self.best_trades = empty_best_trades(size, self.candidates)


def _square(size: int) -> Floats:
    """Rows start on cache lines, an odd number of lines apart, which makes sweeps a third faster."""
    columns = ((size + LANES) // CACHE_LINE + 1 | 1) * CACHE_LINE
    memory = np.zeros(size * columns + CACHE_LINE)
    first = -memory.ctypes.data // memory.itemsize % CACHE_LINE
    return memory[first : first + size * columns].reshape(size, columns)


class Stepper(Protocol):
    """A scheme at work on one period."""

    @property
    def orders(self) -> Orders | None:
        """The decisions of the last step, if the scheme makes any."""

    def prepare(self, grid: StateGrid, dt: float) -> None:
        """The next steps are `dt` long, on `grid`, which may have more nodes than the last."""

    def step(self, values: Floats, t: float) -> None:
        """Turn the values at `t + dt` into those at `t`, in place."""


Scheme = Callable[[Problem, Period, Workspace], Stepper]


def backward_induction(
    problem: Problem, periods: Sequence[Period], resolution: Resolution, scheme: Scheme
) -> Iterator[TimeSlice]:
    """Yield the solution at every time step, latest first."""
    time_slice, workspace = _after_last_goal(problem), Workspace(_with_spare(round(resolution.rows)), problem.fees)
    yield time_slice
    cell = max(safe_level(problem, period) for period in periods) / resolution.nodes if resolution.uniform else 0
    for index, period in reversed(list(enumerate(periods))):
        if resolution.uniform:
            placed = uniform_nodes(cell, safe_level(problem, period))
        else:
            placed = placed_nodes(problem, period, resolution, time_slice)
        if len(placed.every) > workspace.size:
            workspace = Workspace(_with_spare(len(placed.every)), problem.fees)
        nodes = placed.for_floor(0.0, problem.stock_limit.share)
        stepper = scheme(problem, period, workspace)
        time_slice = _before_paying(problem, index, period, nodes, time_slice, workspace, stepper.orders is not None)
        yield time_slice
        grid, values, last_deposits = time_slice.grid, time_slice.values, 0.0
        for start, end, steps, future_deposits in reversed(intervals(period, resolution)):
            if future_deposits != last_deposits:
                nodes = placed.for_floor(future_deposits, problem.stock_limit.share, nodes)
                if nodes is not grid.nodes:
                    interpolate_onto(nodes, values, grid)
                grid, last_deposits = state_grid(nodes, future_deposits, problem.stock_limit), future_deposits
            dt = (end - start) / steps
            stepper.prepare(grid, dt)
            for step in reversed(range(steps)):
                t = start + step * dt
                stepper.step(values, t)
                time_slice = TimeSlice(index, t, future_deposits, grid, values, step == 0, stepper.orders)
                yield time_slice


def _after_last_goal(problem: Problem) -> TimeSlice:
    nodes = np.array([0.0, problem.due_dates[-1].payments[0].due * math.exp(-problem.market.r * problem.horizon)])
    grid = state_grid(nodes, 0.0, problem.stock_limit)
    return TimeSlice(len(problem.due_dates), problem.horizon, 0.0, grid, np.zeros((2, 2)), True, no_orders(2))


def _with_spare(nodes: int) -> int:
    """A few more than `nodes`, so that the next period can usually keep the workspace."""
    return nodes + 2 + nodes // 20


def _before_paying(
    problem: Problem, index: int, period: Period, nodes: Floats, later: TimeSlice, workspace: Workspace, decides: bool
) -> TimeSlice:
    discount = math.exp(-problem.market.r * period.end)
    after = PostPayment(later.values, later.grid, workspace.candidates, problem.fees, discount)
    workspace.values, workspace.spare_values = workspace.spare_values, workspace.values
    pay(PrePayment(nodes, workspace.values, workspace.rules, decides), after, period.curve, workspace.best_trades)
    grid = state_grid(nodes, 0.0, problem.stock_limit)
    return TimeSlice(index, period.end, 0.0, grid, workspace.values, True, rules=workspace.rules if decides else None)
