"""The splitting scheme: each step holds for dt, then trades.

Plain splitting is the exact problem of a client who looks once a step, so its decisions are the policy. The
values of one who looks all the time are reached far sooner by carrying each step's gains into the next, but
that misplaces targets at kinks. So there are two passes, one for each.
"""

import math

from goalfolio.core.compiled import Floats
from goalfolio.core.fees import FIXED, is_flat
from goalfolio.core.problem import Problem
from goalfolio.core.solver.diffusion import Factors, diffuse, factorise
from goalfolio.core.solver.pricing import empty_offers
from goalfolio.core.solver.stretches import Stretch
from goalfolio.core.solver.targets import empty_shortlist
from goalfolio.core.solver.trading import Orders, no_orders, trade, trade_flat
from goalfolio.core.solver.triangle import Triangle, zeros_on


class Splitting:
    def __init__(self, problem: Problem, due: float, nodes: Floats, gains: Floats | None, orders: Orders | None) -> None:
        self.orders = orders
        self._gains = gains
        self._problem = problem
        self._flat_fee = float(problem.fees[0, FIXED]) if is_flat(problem.fees) else None
        self._factors = Factors(zeros_on(nodes), zeros_on(nodes), zeros_on(nodes))
        self._shortlist = empty_shortlist(nodes, problem.fees)
        self._offers = empty_offers(nodes, self._shortlist)
        self._due = due
        self._dt = 0.0
        self._last_growth = math.inf

    def prepare(self, grid: Triangle, dt: float) -> None:
        self._grid = grid
        # The floor only rises as the walk goes back, so the factors hold for as long as dt does.
        if not math.isclose(dt, self._dt):
            problem = self._problem
            factorise(self._factors, grid.nodes, grid.floor, (problem.mu - problem.r) * dt, problem.sigma**2 * dt)
            self._dt = dt

    def step(self, values: Floats, t: float) -> None:
        grid, gains, discount = self._grid, self._gains, math.exp(-self._problem.r * t)
        diffuse(values, gains, self._carry(t), self._factors, len(grid.nodes) - 1, grid.floor)
        if self._flat_fee is None:
            trade(values, gains, self.orders, grid, self._shortlist, self._offers, self._problem.fees, discount)
        else:
            trade_flat(values, gains, self.orders, grid, self._offers, self._flat_fee * discount)

    def _carry(self, t: float) -> float:
        """The share of the last step's gains to expect in the step from `t`.

        At a goal's kink, gains add up like the square root of the time left, so each step gains less than the
        last. Carrying them in full digs false minima there, which the next trade then spreads along the row.
        """
        left = self._due - t
        growth = math.sqrt(left) - math.sqrt(max(left - self._dt, 0.0))
        carry, self._last_growth = growth / self._last_growth, growth
        return carry


def for_values(problem: Problem, stretch: Stretch, nodes: Floats) -> Splitting:
    return Splitting(problem, stretch.end, nodes, gains=zeros_on(nodes), orders=None)


def for_policy(problem: Problem, stretch: Stretch, nodes: Floats) -> Splitting:
    return Splitting(problem, stretch.end, nodes, gains=None, orders=no_orders(nodes))
