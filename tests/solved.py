"""Solutions that many tests share, and a short way to question one."""

from functools import cache

import numpy as np

from goalfolio.core import Solution
from goalfolio.core.base.limits import Limits
from goalfolio.core.solver.solve import solve_plan
from tests.cases import CASES


@cache
def stored(name):
    """What a service would store of a case, for the tests of inner modules."""
    return solve_plan(CASES[name].plan)


@cache
def solved(name):
    return Solution(CASES[name].plan, stored(name))


def solve_within(plan, max_refine_seconds):
    """As `solve`, but with a work limit, which only a service can set."""
    return Solution(plan, solve_plan(plan, limits=Limits(max_refine_seconds=max_refine_seconds)))


def ask(solution, t, cash, stock, **more):
    return solution.action(t=t, cash=cash, stock=stock, **more)


def value(solution, t, cash, stock, **more):
    return ask(solution, t, cash, stock, **more).weighted_shortfall


def shows(figure, curve, tolerance):
    """Whether any line of a plot follows this function."""
    lines = (line.get_xydata().T for line in figure.axes[0].lines)
    return any(len(x) > 2 and np.abs(y - curve(x)).max() <= tolerance for x, y in lines)


def true_error(solution, case):
    """The largest at the case's reference positions, as a share of the worst shortfall."""
    errors = (abs(value(solution, 0, cash, stock) - known) for cash, stock, known in case.values)
    return max(errors) / case.worst_shortfall
