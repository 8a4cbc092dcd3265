"""The walk from the last goal back to today, which every scheme shares."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from goalfolio.core.compiled import Floats
from goalfolio.core.problem import Problem
from goalfolio.core.solver.layer import Layer
from goalfolio.core.solver.nodes import placed_nodes, safe_level, uniform_nodes
from goalfolio.core.solver.paying import After, Before, pay
from goalfolio.core.solver.resolution import Resolution, intervals
from goalfolio.core.solver.stretches import Stretch
from goalfolio.core.solver.trading import Orders, no_orders
from goalfolio.core.solver.triangle import Triangle, triangle
from goalfolio.core.solver.workspace import Workspace


class Stepper(Protocol):
    """A scheme at work on one stretch."""

    @property
    def orders(self) -> Orders | None:
        """The decisions of the last step, if the scheme makes any."""

    def prepare(self, grid: Triangle, dt: float) -> None:
        """The next steps are `dt` long, on `grid`."""

    def step(self, values: Floats, t: float) -> None:
        """Turn the values at `t + dt` into those at `t`, in place."""


Scheme = Callable[[Problem, Stretch, Workspace], Stepper]


def march(problem: Problem, stretches: Sequence[Stretch], resolution: Resolution, scheme: Scheme) -> Iterator[Layer]:
    """Yield the solution at every time step, latest first."""
    layer, workspace = nothing_left(problem), Workspace(_with_room(round(resolution.rows)), problem.fees)
    yield layer
    cell = max(safe_level(problem, stretch) for stretch in stretches) / resolution.nodes if resolution.uniform else 0
    for index, stretch in reversed(list(enumerate(stretches))):
        if resolution.uniform:
            nodes = uniform_nodes(cell, safe_level(problem, stretch))
        else:
            nodes = placed_nodes(problem, stretch, resolution, layer)
        if len(nodes) > workspace.size:
            workspace = Workspace(_with_room(len(nodes)), problem.fees)
        layer = _before_paying(problem, index, stretch, nodes, layer, workspace)
        yield layer
        stepper, grid, values, last_floor = scheme(problem, stretch, workspace), layer.grid, layer.values, 0.0
        for start, end, steps, floor in reversed(intervals(stretch, resolution)):
            if floor != last_floor:
                grid, last_floor = triangle(nodes, floor, problem.stock_limit), floor
            dt = (end - start) / steps
            stepper.prepare(grid, dt)
            for step in reversed(range(steps)):
                stepper.step(values, start + step * dt)
                layer = Layer(index, start + step * dt, floor, grid, values, step == 0, stepper.orders)
                yield layer


def nothing_left(problem: Problem) -> Layer:
    """The time after the last goal is paid."""
    nodes = np.array([0.0, problem.due_dates[-1].payments[0].due * math.exp(-problem.r * problem.horizon)])
    grid = triangle(nodes, 0.0, problem.stock_limit)
    return Layer(len(problem.due_dates), problem.horizon, 0.0, grid, np.zeros((2, 2)), True, no_orders(2))


def _with_room(nodes: int) -> int:
    """The next stretch may have a few more."""
    return nodes + 2 + nodes // 20


def _before_paying(
    problem: Problem, index: int, stretch: Stretch, nodes: Floats, later: Layer, workspace: Workspace
) -> Layer:
    after = After(later.values, later.grid, workspace.shortlist, problem.fees, math.exp(-problem.r * stretch.end))
    workspace.values, workspace.spare_values = workspace.spare_values, workspace.values
    pay(Before(nodes, workspace.values, workspace.rules), after, stretch.bill, workspace.offers)
    grid = triangle(nodes, 0.0, problem.stock_limit)
    return Layer(index, stretch.end, 0.0, grid, workspace.values, True, rules=workspace.rules)
