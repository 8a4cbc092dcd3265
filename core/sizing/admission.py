"""The grid that a plan starts from, and the check, before any work, that it can be solved at all."""

from collections.abc import Iterator

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.model.fees import FIXED, RATE
from goalfolio.core.model.periods import periods_of
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan import Grid, ParsedPlan, Plan
from goalfolio.core.sizing.resolution import Resolution, first_resolution
from goalfolio.core.sizing.reviewed import FIRST_NODES, reviewed_work
from goalfolio.core.sizing.work import penalty_work, splitting_work

SPLITTING_PASSES = 2


def fixed_resolution(plan: Plan) -> Resolution | None:
    """The grid that the plan asks for, or None if the solver is to choose. Penalty defaults to the paper's."""
    if plan.grid is None and plan.scheme == "splitting":
        return None
    grid = plan.grid or Grid()
    uniform = plan.scheme == "penalty" if grid.uniform is None else grid.uniform
    return Resolution(grid.nodes, grid.steps_per_year, uniform)


def check_solvable(parsed: ParsedPlan, limits: Limits) -> None:
    """Raises InvalidInput for what the plan's scheme cannot do, or one worker cannot finish."""
    penalty = parsed.plan.scheme == "penalty"
    if faults := [*(_beyond_penalty(parsed.problem) if penalty else ()), *_beyond_limits(parsed, limits)]:
        raise InvalidInput(*faults)


def _beyond_penalty(problem: Problem) -> Iterator[Fault]:
    lines = problem.fees[:, (FIXED, RATE)]
    advice = "; use the splitting scheme"
    if len(lines) > 2 or (lines[0] != lines[1]).any():
        yield Fault(f"the penalty scheme takes no minimum, maximum, tier or one-sided fee{advice}", "/fees")
    elif lines[0, 0] == 0:
        yield Fault(f"the penalty scheme needs a fixed fee above 0{advice}", "/fees")
    if problem.deposits:
        yield Fault(f"the penalty scheme takes no deposits{advice}", "/deposits")
    if problem.stock_limit.share < 1:
        yield Fault(f"the penalty scheme takes no stock limit{advice}", "/stock_limit")


def _beyond_limits(parsed: ParsedPlan, limits: Limits) -> Iterator[Fault]:
    plan, problem = parsed.plan, parsed.problem
    fixed = fixed_resolution(plan)
    resolution = fixed or first_resolution(plan.accuracy)
    if problem.reviews:
        seconds, memory = reviewed_work(problem, plan.grid.nodes if plan.grid else FIRST_NODES[plan.accuracy])
    elif plan.scheme == "penalty":
        seconds, memory = penalty_work(problem, periods_of(problem), resolution)
    else:
        seconds, memory = splitting_work(problem, periods_of(problem), resolution)
        seconds *= SPLITTING_PASSES
    pointer, advice = (
        ("/grid", "use fewer nodes or steps") if fixed else ("/accuracy", "ask for less, or shorten the plan")
    )
    if memory > limits.max_solve_bytes:
        need = f"about {memory:.2g} bytes of memory, and max_solve_bytes is {limits.max_solve_bytes}"
        yield Fault(f"solving would need {need}: {advice}", pointer)
    elif seconds > limits.max_solve_seconds:
        need = f"about {seconds:.2g} seconds, and max_solve_seconds is {limits.max_solve_seconds:g}"
        yield Fault(f"solving would take {need}: {advice}", pointer)
