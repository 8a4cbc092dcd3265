"""From a plan to its solution."""

import time

from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.progress import Progress, unwatched
from goalfolio.core.plan import Plan, read_plan
from goalfolio.core.sizing.admission import check_solvable, fixed_resolution
from goalfolio.core.sizing.resolution import TOLERANCES, count_steps, first_resolution
from goalfolio.core.solution.format1.contents import pack_solution
from goalfolio.core.solution.stored import SolvedPlan
from goalfolio.core.solution.summary import SolvedGrid, Summary
from goalfolio.core.solver.continuous.adaptive import AdaptiveSolver, SolverOutput

SOLVER_VERSION = "1"


def solve_plan(document: object, *, limits: Limits = DEFAULT_LIMITS, progress: Progress = unwatched) -> SolvedPlan:
    """Solve a plan, given as parsed JSON or a `Plan`. Raises InvalidInput if it is wrong or too large."""
    started = time.perf_counter()
    parsed = read_plan(document, limits)
    check_solvable(parsed, limits)
    plan, problem = parsed.plan, parsed.problem
    solver = AdaptiveSolver(problem, progress)
    output = _run(solver, plan, limits)
    blobs = pack_solution(problem, solver.periods, output.values, output.policy)
    resolution = output.resolution
    steps_per_year = resolution.steps_per_year
    if output.error_estimate is not None and problem.horizon > 0:
        steps_per_year = count_steps(solver.periods, resolution) / problem.horizon
    summary = Summary(
        horizon=problem.horizon,
        worst_shortfall=float(f"{problem.worst_shortfall:.15g}"),
        error_estimate=output.error_estimate,
        solve_seconds=time.perf_counter() - started,
        stored_bytes=sum(map(len, blobs.values())),
        solver_version=SOLVER_VERSION,
        grid=SolvedGrid(resolution.nodes, round(steps_per_year), resolution.uniform),
    )
    return SolvedPlan(summary, (*parsed.warnings, *_accuracy_warnings(plan, output)), blobs)


def _run(solver: AdaptiveSolver, plan: Plan, limits: Limits) -> SolverOutput:
    resolution = fixed_resolution(plan)
    if resolution is None:
        return solver.to_tolerance(first_resolution(plan.accuracy), TOLERANCES[plan.accuracy], limits)
    return solver.by_penalty(resolution) if plan.scheme == "penalty" else solver.on_grid(resolution)


def _accuracy_warnings(plan: Plan, output: SolverOutput) -> list[Notice]:
    error, tolerance = output.error_estimate, TOLERANCES[plan.accuracy]
    if error is None or error <= tolerance:
        return []
    detail = (
        f"The work limit (max_refine_seconds) stopped refining at an estimated error of {error:.1e} of the "
        f"worst shortfall; {plan.accuracy} accuracy asks for {tolerance:.0e}."
    )
    return [Notice("accuracy_not_reached", detail)]
