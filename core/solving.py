"""From a plan to its solution."""

import time

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.notice import Notice
from goalfolio.core.passes import Outcome, Passes
from goalfolio.core.plan import Plan, read_plan
from goalfolio.core.progress import Progress, unwatched
from goalfolio.core.solution.blobs import decoded_parts
from goalfolio.core.solution.index import pack_solution
from goalfolio.core.solvable import check_solvable, fixed_resolution
from goalfolio.core.solver.accuracy import TOLERANCES, first_resolution
from goalfolio.core.solver.resolution import count_steps
from goalfolio.core.summary import SolvedGrid, Summary

SOLVER_VERSION = "1"


class SolvedPlan(Advisor):
    """It answers from `blobs`, exactly as a service that has stored them does."""

    def __init__(self, summary: Summary, warnings: tuple[Notice, ...], blobs: dict[str, bytes]) -> None:
        self.parts = decoded_parts(blobs.__getitem__)
        super().__init__(self.parts)
        self.summary, self.warnings, self.blobs = summary, warnings, blobs


def solve_plan(document: object, *, limits: Limits = DEFAULT_LIMITS, progress: Progress = unwatched) -> SolvedPlan:
    """Solve a plan, given as parsed JSON or a `Plan`. Raises InvalidInput if it is wrong or too large."""
    started = time.perf_counter()
    reading = read_plan(document, limits)
    check_solvable(reading, limits)
    plan, problem = reading.plan, reading.problem
    passes = Passes(problem, progress)
    outcome = _run(passes, plan, limits)
    blobs = pack_solution(problem, passes.stretches, outcome.values, outcome.policy)
    resolution = outcome.resolution
    steps_per_year = resolution.steps_per_year
    if outcome.error_estimate is not None and problem.horizon > 0:
        steps_per_year = count_steps(passes.stretches, resolution) / problem.horizon
    summary = Summary(
        horizon=problem.horizon,
        worst_shortfall=float(f"{problem.worst_shortfall:.15g}"),
        error_estimate=outcome.error_estimate,
        solve_seconds=time.perf_counter() - started,
        stored_bytes=sum(map(len, blobs.values())),
        solver_version=SOLVER_VERSION,
        grid=SolvedGrid(resolution.nodes, round(steps_per_year), resolution.uniform),
    )
    return SolvedPlan(summary, (*reading.warnings, *_accuracy_warnings(plan, outcome)), blobs)


def _run(passes: Passes, plan: Plan, limits: Limits) -> Outcome:
    resolution = fixed_resolution(plan)
    if resolution is None:
        return passes.to_tolerance(first_resolution(plan.accuracy), TOLERANCES[plan.accuracy], limits)
    return passes.by_penalty(resolution) if plan.scheme == "penalty" else passes.on_grid(resolution)


def _accuracy_warnings(plan: Plan, outcome: Outcome) -> list[Notice]:
    error, tolerance = outcome.error_estimate, TOLERANCES[plan.accuracy]
    if error is None or error <= tolerance:
        return []
    detail = (
        f"The work limit (max_refine_seconds) stopped refining at an estimated error of {error:.1e} of the "
        f"worst shortfall; {plan.accuracy} accuracy asks for {tolerance:.0e}."
    )
    return [Notice("accuracy_not_reached", detail)]


def warm_up_solver() -> None:
    """Compile the solver's kernels, or load them if this machine has done so before."""
    goals = [{"t": 1, "amount": 1}, {"t": 2, "amount": 1}]
    for fees in ({"fixed": 0.01}, {"rate": 0.01}):
        solve_plan({"market": {"mu": 0.1, "sigma": 0.2}, "fees": fees, "goals": goals, "accuracy": "fast"})
