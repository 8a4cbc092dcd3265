"""From a plan to its solution."""

import time
from collections.abc import Collection

from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.progress import Progress, unwatched
from goalfolio.core.base.text import Notice
from goalfolio.core.plan import Plan, read_plan
from goalfolio.core.sizing import TOLERANCES, check_solvable
from goalfolio.core.solution.stored import SolvedPlan
from goalfolio.core.solution.summary import Solved, Summary
from goalfolio.core.solver.continuous.solve import solve_continuous
from goalfolio.core.solver.reviewed.solve import solve_reviewed

SOLVER_VERSION = "1"


def solve_plan(
    document: object,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress = unwatched,
    with_odds: bool | Collection[str] = True,
    only_at: float | None = None,
) -> SolvedPlan:
    """Solve a plan, given as parsed JSON or a `Plan`. Raises InvalidInput if it is wrong or too large.

    Without odds it is quicker, and its actions are the same but for `odds`, which is None. `with_odds` may also name
    the goals that get them. With `only_at`, a plan with reviews is quicker still, and its actions are the same only at
    that time and at the reviews.
    """
    started = time.perf_counter()
    parsed = read_plan(document, limits)
    check_solvable(parsed, limits)
    plan, problem = parsed.plan, parsed.problem
    if problem.reviews:
        output = solve_reviewed(plan, problem, limits, progress, with_odds, only_at)
    else:
        output = solve_continuous(plan, problem, limits, progress)
    summary = Summary(
        horizon=problem.horizon,
        worst_shortfall=float(f"{problem.worst_shortfall:.15g}"),
        error_estimate=output.error_estimate,
        solve_seconds=time.perf_counter() - started,
        stored_bytes=sum(map(len, output.blobs.values())),
        solver_version=SOLVER_VERSION,
        grid=output.grid,
    )
    return SolvedPlan(summary, (*parsed.warnings, *_accuracy_warnings(plan, output)), output.blobs)


def _accuracy_warnings(plan: Plan, output: Solved) -> list[Notice]:
    error, tolerance = output.error_estimate, TOLERANCES[plan.accuracy]
    if error is None or error <= tolerance:
        return []
    detail = (
        f"The work limit (max_refine_seconds) stopped refining at an estimated error of {error:.1e} of the "
        f"worst shortfall; {plan.accuracy} accuracy asks for {tolerance:.0e}."
    )
    return [Notice("accuracy_not_reached", detail)]
