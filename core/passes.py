"""Runs the marches that one solve needs, refining until the error is met, and reports their progress."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from goalfolio.core.limits import Limits
from goalfolio.core.problem import Problem
from goalfolio.core.solution.policy import PolicyWriter
from goalfolio.core.solution.values import ValueWriter
from goalfolio.core.solver.accuracy import errors, refined, staircase
from goalfolio.core.solver.march import Layer, Scheme, march
from goalfolio.core.solver.resolution import Resolution, count_steps
from goalfolio.core.solver.splitting import for_policy, for_values
from goalfolio.core.solver.stretches import split_at_due_dates
from goalfolio.core.solver.work import splitting_work

Progress = Callable[[float], None]
MOST_POLICY_NODES = 400


class Outcome(NamedTuple):
    values: ValueWriter
    policy: PolicyWriter
    resolution: Resolution
    """Of the values."""
    error_estimate: float | None


class Passes:
    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.stretches = split_at_due_dates(problem)
        self._problem, self._progress = problem, progress
        self._done = 0.0
        self._coarse: dict[Resolution, Layer] = {}

    def by_penalty(self, resolution: Resolution) -> Outcome:
        # SciPy takes longer to import than most plans take to solve.
        from goalfolio.core.solver.penalty import Penalty

        values, policy = ValueWriter(self.stretches), PolicyWriter()
        self._run(resolution, Penalty, 1.0, values, policy)
        return Outcome(values, policy, resolution, None)

    def on_grid(self, resolution: Resolution) -> Outcome:
        values, policy = ValueWriter(self.stretches), PolicyWriter()
        self._run(resolution, for_values, 0.5, values)
        self._run(resolution, for_policy, 1.0, policy)
        return Outcome(values, policy, resolution, None)

    def to_tolerance(self, resolution: Resolution, tolerance: float, limits: Limits) -> Outcome:
        while True:
            found = errors(None, *self._staircase(resolution))
            finer = refined(resolution, found, tolerance)
            # The finest solve is most of the work, so it waits until it can succeed or nothing finer is allowed.
            if found.total <= tolerance or not self._affordable(finer, limits):
                values = ValueWriter(self.stretches)
                self._coarse[resolution] = finest = self._run(resolution, for_values, 0.5, values)
                found = errors(finest, *self._staircase(resolution))
                finer = refined(resolution, found, tolerance)
                if found.total <= tolerance or not self._affordable(finer, limits):
                    break
            resolution = finer
        policy = PolicyWriter()
        self._run(self._policy_resolution(resolution), for_policy, 1.0, policy)
        return Outcome(values, policy, resolution, found.total)

    def _staircase(self, resolution: Resolution) -> tuple[Layer, Layer, Layer]:
        second, third, fourth = map(self._today, staircase(resolution))
        return second, third, fourth

    def _today(self, resolution: Resolution) -> Layer:
        if resolution not in self._coarse:
            self._coarse[resolution] = self._run(resolution, for_values, 0.06)
        return self._coarse[resolution]

    def _affordable(self, resolution: Resolution, limits: Limits) -> bool:
        seconds, memory = splitting_work(self._problem, self.stretches, resolution)
        # All the coarser solves and the policy together cost about twice the finest.
        most_seconds = min(limits.max_refine_seconds, limits.max_solve_seconds)
        return 3 * seconds <= most_seconds and memory <= limits.max_solve_bytes

    def _policy_resolution(self, resolution: Resolution) -> Resolution:
        """For a client who looks every few days: the policy of plain splitting is best for one look a step."""
        steps_per_year = 100 if self._problem.horizon <= 10 else 50
        return replace(resolution, nodes=min(resolution.nodes, MOST_POLICY_NODES), steps_per_year=steps_per_year, split=1)

    def _run(self, resolution: Resolution, scheme: Scheme, share: float, *writers: ValueWriter | PolicyWriter) -> Layer:
        """One march, which counts as `share` of the work that is left. Returns its layer at t = 0."""
        layers = count_steps(self.stretches, resolution) + len(self.stretches) + 1
        per_layer = share * (1 - self._done) / layers
        for layer in march(self._problem, self.stretches, resolution, scheme):
            for writer in writers:
                writer.add(layer)
            self._done = min(self._done + per_layer, 1.0)
            self._progress(self._done)
        return layer
