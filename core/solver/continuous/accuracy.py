"""Measures the error of V at t = 0 by solving on coarser grids, and says what to refine.

There are three solves:  (nodes, steps), (nodes / 2, steps), (nodes / 2, steps / 2).  The first two differ by the error
in space, and the last two by the error in time. Each error is the largest over the nodes of the finest grid.

Portfolios with a sliver of stock are left out: some, but at most 2% of the safe level, and less at low wealth. Stock
worth less than its fee is worth nothing, so V has a kink there that is dear to follow. V can be off there by one fee.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.fees import FIXED
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing.resolution import Focus, Resolution
from goalfolio.core.solution.format1.layout import TimeSlice
from goalfolio.core.solver.continuous.diffusion import convection_dominates
from goalfolio.core.solver.continuous.grid import sample

SAFETY = 1.25
"""Keeps the true error within twice the estimate even where it falls at half the usual order."""
SPACE_SHARE, MARGIN = 0.45, 0.75
"""Refining aims at this share of the tolerance in space, and at MARGIN times the rest in time."""
SLIVER = 0.02
MOST_FOCI, NEW_FOCI, FOCUS_CELLS = 24, 8, 2


class Errors(NamedTuple):
    nodes: Floats
    by_node: Floats
    """(n, n): the error in space at each wealth and cash. All errors are shares of the worst shortfall."""
    space: float
    time: float

    @property
    def total(self) -> float:
        return self.space + self.time


def coarser_grids(resolution: Resolution) -> tuple[Resolution, Resolution]:
    second = replace(resolution, nodes=resolution.nodes // 2)
    return second, replace(second, split=resolution.split // 2)


def errors(problem: Problem, resolution: Resolution, finest: TimeSlice, second: TimeSlice, third: TimeSlice) -> Errors:
    nodes, fee = finest.grid.nodes[finest.grid.floor :], problem.fees[0, FIXED]
    levels = nodes - nodes[0]
    slivers = np.minimum(SLIVER * levels[-1], levels / 10 + 10 * fee)
    values = (sample(each.values, each.grid, levels, slivers) for each in (finest, second, third))
    in_space, in_time = (SAFETY * np.abs(left - right) for left, right in pairwise(values))
    # Halving the step halves the error in time, so what remains is as much as the difference. In space a third
    # of it remains where V is smooth, and half at a kink. If convection dominates, all of it may remain.
    by_node = in_space if convection_dominates(problem, resolution.nodes) else in_space / 2
    return Errors(nodes, by_node, float(by_node.max()), float(in_time.max()))


def refinements(resolution: Resolution, found: Errors, tolerance: float) -> Iterator[Resolution]:
    """Finer resolutions to try: the one that should meet `tolerance`, then a more modest one."""
    aim = SPACE_SHARE * tolerance
    if found.space <= 1.3 * aim:
        yield _more_steps(resolution, max(found.time / (MARGIN * (tolerance - (found.space or aim))), 1.25))
    else:
        spaced = _focused(resolution, found, aim) or _more_nodes(resolution, math.sqrt(found.space / aim))
        yield _more_steps(spaced, found.time / (MARGIN * (tolerance - aim)))
    yield _more_nodes(resolution, 1.0) if found.space > found.time else _more_steps(resolution, 1.5)


def _more_steps(resolution: Resolution, factor: float) -> Resolution:
    return replace(resolution, split=2 * math.ceil(resolution.split / 2 * min(max(factor, 1.0), 4.0)))


def _more_nodes(resolution: Resolution, factor: float) -> Resolution:
    return replace(resolution, nodes=2 * math.ceil(resolution.nodes / 2 * min(max(factor, 1.4), 2.0)))


def _focused(resolution: Resolution, found: Errors, aim: float) -> Resolution | None:
    """Add nodes just where the error is, if a few rows or columns hold the worst of it.

    They mostly do: cash does not diffuse, so V has a kink at the least cash that is worth a fee to invest.
    """
    nodes, by_node, foci = found.nodes, found.by_node.copy(), list(resolution.foci)
    for _ in range(min(NEW_FOCI, MOST_FOCI - len(foci))):
        row, column = np.unravel_index(by_node.argmax(), by_node.shape)
        peak = by_node[row, column]
        if peak <= aim:
            break
        along_column = (by_node[:, column] > peak / 2).sum() > (by_node[row] > peak / 2).sum()
        node = int(column if along_column else row)
        low, high = max(node - FOCUS_CELLS, 0), min(node + FOCUS_CELLS, len(nodes) - 1)
        denser = min(2 * peak / aim, 10.0) - 1
        foci.append(Focus(nodes[node], (nodes[high] - nodes[low]) / 2, denser * FOCUS_CELLS / resolution.nodes))
        near = slice(max(node - 2 * FOCUS_CELLS, 0), node + 2 * FOCUS_CELLS + 1)
        by_node[near] = by_node[:, near] = 0
    return replace(resolution, foci=tuple(foci)) if by_node.max() <= max(aim, found.space / 2) else None
