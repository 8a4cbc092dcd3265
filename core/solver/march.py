"""The walk from the last goal back to today, which every scheme shares."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from goalfolio.core.compiled import Floats
from goalfolio.core.problem import Problem
from goalfolio.core.solver.nodes import placed_nodes, safe_level, uniform_nodes
from goalfolio.core.solver.paying import After, Before, Rules, pay
from goalfolio.core.solver.pricing import empty_offers
from goalfolio.core.solver.resolution import Resolution, intervals
from goalfolio.core.solver.stretches import Stretch
from goalfolio.core.solver.targets import empty_shortlist
from goalfolio.core.solver.trading import Orders, no_orders
from goalfolio.core.solver.triangle import Triangle, triangle, zeros_on


class Stepper(Protocol):
    """A scheme at work on one stretch."""

    @property
    def orders(self) -> Orders | None:
        """The decisions of the last step, if the scheme makes any."""

    def prepare(self, grid: Triangle, dt: float) -> None:
        """The next steps are `dt` long, on `grid`."""

    def step(self, values: Floats, t: float) -> None:
        """Turn the values at `t + dt` into those at `t`, in place."""


Scheme = Callable[[Problem, Stretch, Floats], Stepper]


class Layer(NamedTuple):
    """The solution at one time. Its arrays are overwritten as the walk goes on."""

    stretch: int
    t: float
    floor: float
    """The deposits to come. `grid.floor` is the column nearest to it."""
    grid: Triangle
    values: Floats
    at_event: bool
    """Whether `t` is a due date, a deposit or today, rather than a step between them."""
    orders: Orders | None = None
    rules: Rules | None = None
    """Set on a due date before paying, which is a stretch's first layer."""


def march(problem: Problem, stretches: Sequence[Stretch], resolution: Resolution, scheme: Scheme) -> Iterator[Layer]:
    """Yield the solution at every time step, latest first."""
    layer = nothing_left(problem)
    yield layer
    cell = max(safe_level(problem, stretch) for stretch in stretches) / resolution.nodes if resolution.uniform else 0
    for index, stretch in reversed(list(enumerate(stretches))):
        if resolution.uniform:
            nodes = uniform_nodes(cell, safe_level(problem, stretch))
        else:
            nodes = placed_nodes(problem, stretch, resolution.nodes, layer.grid.nodes, layer.floor)
        layer = _before_paying(problem, index, stretch, nodes, layer)
        yield layer
        stepper, values = scheme(problem, stretch, nodes), layer.values
        for start, end, steps, floor in reversed(intervals(stretch, resolution)):
            grid, dt = triangle(nodes, floor, problem.stock_limit), (end - start) / steps
            stepper.prepare(grid, dt)
            for step in reversed(range(steps)):
                stepper.step(values, start + step * dt)
                layer = Layer(index, start + step * dt, floor, grid, values, step == 0, stepper.orders)
                yield layer


def nothing_left(problem: Problem) -> Layer:
    """The time after the last goal is paid."""
    nodes = np.array([0.0, problem.due_dates[-1].payments[0].due * math.exp(-problem.r * problem.horizon)])
    grid = triangle(nodes, 0.0, problem.stock_limit)
    return Layer(len(problem.due_dates), problem.horizon, 0.0, grid, zeros_on(nodes), True, no_orders(nodes))


def _before_paying(problem: Problem, index: int, stretch: Stretch, nodes: Floats, later: Layer) -> Layer:
    shortlist = empty_shortlist(later.grid.nodes, problem.fees)
    after = After(later.values, later.grid, shortlist, problem.fees, math.exp(-problem.r * stretch.end))
    before = Before(nodes, zeros_on(nodes), np.empty((len(nodes), len(nodes)), np.complex128))
    pay(before, after, stretch.bill, empty_offers(nodes, shortlist))
    grid = triangle(nodes, 0.0, problem.stock_limit)
    return Layer(index, stretch.end, 0.0, grid, before.values, True, rules=before.rules)
