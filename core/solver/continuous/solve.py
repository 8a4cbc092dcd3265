"""Solves the paper's model by the scheme that the plan asks for, and writes format 1."""

from goalfolio.core.base.limits import Limits
from goalfolio.core.base.progress import Progress
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan.schema import Plan
from goalfolio.core.sizing.admission import fixed_resolution
from goalfolio.core.sizing.resolution import TOLERANCES, count_steps, first_resolution
from goalfolio.core.solution.format1.contents import pack_solution
from goalfolio.core.solution.summary import SolvedGrid
from goalfolio.core.solver.continuous.adaptive import AdaptiveSolver
from goalfolio.core.solver.output import Solved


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
