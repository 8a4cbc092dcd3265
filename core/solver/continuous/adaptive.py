"""Runs the backward inductions that one solve needs, on finer grids until the error is small enough."""

from dataclasses import replace
from typing import NamedTuple

from goalfolio.core.base.limits import Limits
from goalfolio.core.base.progress import Progress
from goalfolio.core.model.periods import periods_of
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing.resolution import TOLERANCES, Resolution
from goalfolio.core.sizing.work import Work, splitting_work
from goalfolio.core.solution.format1.layout import TimeSlice
from goalfolio.core.solution.format1.policy import PolicyWriter
from goalfolio.core.solution.format1.values import ValueWriter
from goalfolio.core.solver.continuous.accuracy import Errors, coarser_grids, errors, refinements
from goalfolio.core.solver.continuous.induction import Scheme, backward_induction
from goalfolio.core.solver.continuous.splitting import for_policy, for_values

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
