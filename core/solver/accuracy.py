"""Measures the error of V at t = 0 by solving on coarser grids, and says what to refine.

Four solves make a staircase, each with half the nodes or half the time steps of the one before:

    (nodes, steps)   (nodes / 2, steps)   (nodes / 2, steps / 2)   (nodes / 4, steps / 2)

The middle pair differs by the error in time, which is of first order. The outer pairs give the error in space
and the order at which it falls. Differences are the largest over all nodes of the finer grid.
"""

from dataclasses import replace
from typing import NamedTuple

from goalfolio.core.compiled import Floats, lean_kernel
from goalfolio.core.solver.march import Layer
from goalfolio.core.solver.resolution import Resolution
from goalfolio.core.solver.triangle import Triangle, cell_above_floor, value_in_cell

TOLERANCES = {"fast": 2e-3, "standard": 5e-4, "fine": 2e-4}
TIME_SAFETY = 1.25
"""Keeps the true error within twice the estimate even where it falls only like sqrt(dt)."""
SLOWEST, FASTEST = 1.5, 3.0
"""The factors by which doubling the nodes is believed to divide the error, whatever was seen."""


class Errors(NamedTuple):
    """As shares of the worst shortfall."""

    space: float
    time: float

    @property
    def total(self) -> float:
        return self.space + self.time


def first_resolution(accuracy: str) -> Resolution:
    nodes, split = (100, 2) if accuracy == "fast" else (200, 4)
    return Resolution(nodes, steps_per_year=12, steps_per_goal=24, split=split)


def staircase(resolution: Resolution) -> tuple[Resolution, Resolution, Resolution]:
    """The three coarser resolutions."""
    second = replace(resolution, nodes=resolution.nodes // 2)
    third = replace(second, split=resolution.split // 2)
    return second, third, replace(third, nodes=third.nodes // 2)


def errors(finest: Layer | None, second: Layer, third: Layer, fourth: Layer) -> Errors:
    """The errors of `finest`; without it, the least that they could turn out to be."""
    coarse = distance(third, fourth)
    # A kink that happens to lie on a coarse node can make one difference too small, but not both.
    fine = max(distance(finest, second) if finest else 0.0, coarse / 4)
    ratio = min(max(coarse / fine, SLOWEST), FASTEST) if fine > 0 else FASTEST
    return Errors(fine / (ratio - 1), TIME_SAFETY * distance(second, third))


def refined(resolution: Resolution, found: Errors, tolerance: float) -> Resolution:
    """Halve the steps if that may do or they are the larger error, and otherwise double the nodes."""
    if found.space + found.time / 4 < tolerance or found.time > found.space:
        return replace(resolution, split=2 * resolution.split)
    return replace(resolution, nodes=2 * resolution.nodes)


def distance(fine: Layer, coarse: Layer) -> float:
    return _distance(fine.values, fine.grid, coarse.values, coarse.grid)


@lean_kernel
def _distance(fine: Floats, fine_grid: Triangle, coarse: Floats, coarse_grid: Triangle) -> float:
    nodes, floor, largest = fine_grid.nodes, fine_grid.floor, 0.0
    for i in range(floor, len(nodes) - 1):
        row, up = cell_above_floor(coarse_grid, nodes[i] - nodes[floor])
        for j in range(floor, i + 1):
            column, right = cell_above_floor(coarse_grid, nodes[j] - nodes[floor])
            largest = max(largest, abs(fine[i, j] - value_in_cell(coarse, row, up, column, right)))
    return largest
