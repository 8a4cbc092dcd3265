"""Solves the paper's model by the scheme that the plan asks for, on finer grids until the error is small enough.

The error of V at t = 0 comes from three solves:  (nodes, steps), (nodes / 2, steps), (nodes / 2, steps / 2).  The first
two differ by the error in space, and the last two by the error in time. Each is the largest over the finest grid.

Portfolios with a sliver of stock are left out: some, but at most 2% of the safe level, and less at low wealth. Stock
worth less than its fee is worth nothing, so V has a kink there that is dear to follow. V can be off there by one fee.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.limits import Limits
from goalfolio.core.base.progress import Progress
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.fees import FIXED
from goalfolio.core.model.periods import periods_of
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan.schema import Plan
from goalfolio.core.sizing import (
    TOLERANCES,
    Focus,
    Resolution,
    Work,
    count_steps,
    first_resolution,
    fixed_resolution,
    splitting_work,
)
from goalfolio.core.solution.continuous import PolicyWriter, TimeSlice, ValueWriter, pack_solution
from goalfolio.core.solution.summary import Solved, SolvedGrid
from goalfolio.core.solver.continuous.diffusion import convection_dominates
from goalfolio.core.solver.continuous.grid import sample
from goalfolio.core.solver.continuous.induction import Scheme, backward_induction
from goalfolio.core.solver.continuous.splitting import for_policy, for_values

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


MOST_POLICY_NODES = 400
ESTIMATE_WORK = 1.4
"""The work of the three solves of an error estimate, as a multiple of the finest one's."""


class SolverOutput(NamedTuple):
    values: ValueWriter
    policy: PolicyWriter
    resolution: Resolution
    """That of the values. The policy may have a coarser one."""
    error_estimate: float | None


class AdaptiveSolver:
    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.periods = periods_of(problem)
        self._problem, self._progress = problem, progress
        self._done = 0.0

    def by_penalty(self, resolution: Resolution) -> SolverOutput:
        # SciPy takes longer to import than most plans take to solve.
        from goalfolio.core.solver.continuous.penalty import Penalty

        values, policy = ValueWriter(self.periods), PolicyWriter()
        self._run(resolution, Penalty, 1.0, values, policy)
        return SolverOutput(values, policy, resolution, None)

    def on_grid(self, resolution: Resolution) -> SolverOutput:
        values, policy = ValueWriter(self.periods), PolicyWriter()
        self._run(resolution, for_values, 0.5, values)
        self._run(resolution, for_policy, 1.0, policy)
        return SolverOutput(values, policy, resolution, None)

    def to_tolerance(self, resolution: Resolution, tolerance: float, limits: Limits) -> SolverOutput:
        seconds = min(limits.max_refine_seconds * TOLERANCES["fine"] / tolerance, limits.max_solve_seconds)
        while True:
            seconds -= self._work(resolution).seconds
            budget = Work(seconds, limits.max_solve_bytes)
            second, third = (self._run(coarser, for_values, 0.1) for coarser in coarser_grids(resolution))
            # The finest solve is most of the work, so it is skipped if the time steps alone are too long.
            finer = self._finer(resolution, errors(self._problem, resolution, second, second, third), tolerance, budget)
            if finer is None:
                values = ValueWriter(self.periods)
                found = errors(self._problem, resolution, self._run(resolution, for_values, 0.5, values), second, third)
                if (finer := self._finer(resolution, found, tolerance, budget)) is None:
                    break
            resolution = finer
        policy = PolicyWriter()
        self._run(self._policy_resolution(resolution), for_policy, 1.0, policy)
        return SolverOutput(values, policy, resolution, found.total)

    def _finer(self, resolution: Resolution, found: Errors, tolerance: float, budget: Work) -> Resolution | None:
        """What to try next, or None if the tolerance is met or the budget allows nothing finer."""
        for finer in refinements(resolution, found, tolerance) if found.total > tolerance else ():
            seconds, memory = self._work(finer)
            if seconds <= budget.seconds and memory <= budget.memory:
                return finer
        return None

    def _work(self, resolution: Resolution) -> Work:
        seconds, memory = splitting_work(self._problem, self.periods, resolution)
        return Work(ESTIMATE_WORK * seconds, memory)

    def _policy_resolution(self, resolution: Resolution) -> Resolution:
        """For a client who looks every few days: the policy of plain splitting is best for one look a step."""
        steps_per_year = 100 if self._problem.horizon <= 10 else 50
        nodes = min(resolution.nodes, MOST_POLICY_NODES)
        return replace(resolution, nodes=nodes, steps_per_year=steps_per_year, split=1, foci=())

    def _run(
        self, resolution: Resolution, scheme: Scheme, share: float, *writers: ValueWriter | PolicyWriter
    ) -> TimeSlice:
        """One backward induction, reported as `share` of the work that is left. Returns its slice at t = 0."""
        left, horizon = 1 - self._done, self._problem.horizon or 1.0
        for time_slice in backward_induction(self._problem, self.periods, resolution, scheme):
            for writer in writers:
                writer.add(time_slice)
            self._done = 1 - left * (1 - share * (1 - time_slice.t / horizon))
            self._progress(self._done)
        return time_slice


def solve_continuous(plan: Plan, problem: Problem, limits: Limits, progress: Progress) -> Solved:
    solver, fixed = AdaptiveSolver(problem, progress), fixed_resolution(plan)
    if fixed is None:
        output = solver.to_tolerance(first_resolution(plan.accuracy), TOLERANCES[plan.accuracy], limits)
    else:
        output = solver.by_penalty(fixed) if plan.scheme == "penalty" else solver.on_grid(fixed)
    resolution, steps_per_year = output.resolution, output.resolution.steps_per_year
    if output.error_estimate is not None and problem.horizon > 0:
        steps_per_year = count_steps(solver.periods, resolution) / problem.horizon
    grid = SolvedGrid(resolution.nodes, round(steps_per_year), resolution.uniform)
    return Solved(pack_solution(problem, solver.periods, output.values, output.policy), grid, output.error_estimate)
