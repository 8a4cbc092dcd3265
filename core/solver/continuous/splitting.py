"""The splitting scheme: each step holds for dt (`diffusion`), then trades (`trading`).

Plain splitting is the exact problem of a client who looks once a step, so its decisions are the policy. V for one
who always watches is reached in far fewer steps by carrying each step's gain from trading into the next, but that
misplaces the targets at kinks. So there are two passes: `for_policy` and `for_values`.
"""

import math
from functools import partial

from goalfolio.core.kernels.compiling import Floats, lean_kernel
from goalfolio.core.model.fees import FIXED, is_flat
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.solution.continuous import Orders, StateGrid
from goalfolio.core.solver.continuous.diffusion import (
    Factors,
    convection_dominates,
    diffuse,
    eliminate,
    factorise,
    finish_row,
)
from goalfolio.core.solver.continuous.induction import Workspace
from goalfolio.core.solver.continuous.intervention import BestTrades
from goalfolio.core.solver.continuous.stages import interpolate_onto
from goalfolio.core.solver.continuous.trading import trade, trade_flat

TYPICAL_NODES = 200
"""Whether values use monotone differences must not depend on the grid, or two grids could not be compared."""


class Splitting:
    _grid: StateGrid

    def __init__(self, problem: Problem, period: Period, workspace: Workspace, *, decides: bool) -> None:
        self.orders = workspace.orders if decides else None
        self._gains = None if decides else workspace.gains
        self._problem, self._due, self._workspace = problem, period.end, workspace
        self._flat_fee = float(problem.fees[0, FIXED]) if is_flat(problem.fees) else None
        self._dt, self._last_growth = 0.0, math.inf

    def prepare(self, grid: StateGrid, dt: float) -> None:
        if self._dt > 0 and grid.nodes is not self._grid.nodes:
            self._dt = 0.0  # the factors are for the last nodes
            if self._gains is not None:
                interpolate_onto(grid.nodes, self._gains, self._grid)
        self._grid = grid
        # Going back in time, the floor only rises, so the factors hold for as long as dt does.
        if not math.isclose(dt, self._dt):
            problem, self._dt = self._problem, dt
            convection, variance = (problem.market.mu - problem.market.r) * dt, problem.market.sigma**2 * dt
            monotone = self.orders is not None or not convection_dominates(problem, TYPICAL_NODES)
            factorise(self._workspace.factors, grid.nodes, grid.floor, convection, variance, monotone)

    def step(self, values: Floats, t: float) -> None:
        grid, gains, work, discount = self._grid, self._gains, self._workspace, math.exp(-self._problem.market.r * t)
        carry = 0.0 if gains is None else self._carry(t)
        if self._flat_fee is None:
            diffuse(values, gains, carry, work.factors, len(grid.nodes) - 1, grid.floor)
            trade(values, gains, self.orders, grid, work.candidates, work.best_trades, self._problem.fees, discount)
        else:
            fee = self._flat_fee * discount
            _step_flat(values, gains, carry, work.factors, self.orders, grid, work.best_trades, fee)

    def _carry(self, t: float) -> float:
        """The share of the last step's gains to expect in the step from `t`; none in a period's first step.

        At a goal's kink, gains add up like the square root of the time left, so each step gains less than the
        last. Carrying them in full makes false minima there, which the next trade then spreads along the row.
        Carrying too little is harmless, so the ratio is squared to stay on that side.
        """
        left = self._due - t
        growth = self._dt / (math.sqrt(left) + math.sqrt(max(left - self._dt, 0.0)))
        carry, self._last_growth = growth / self._last_growth, growth
        return carry**2


@lean_kernel
def _step_flat(
    values: Floats,
    gains: Floats | None,
    carry: float,
    factors: Factors,
    orders: Orders | None,
    grid: StateGrid,
    best: BestTrades,
    fee: float,
) -> None:
    """With a flat fee a row can trade as soon as it has diffused, while it is still in the processor's cache."""
    top, below = len(grid.nodes) - 1, grid.floor
    eliminate(values, gains, carry, factors, top, grid.floor)
    for i in range(grid.floor, top):
        finish_row(values, gains, carry, factors, i, grid.floor)
        below = trade_flat(values, gains, orders, grid, best, fee, i, below)


for_values = partial(Splitting, decides=False)
for_policy = partial(Splitting, decides=True)
