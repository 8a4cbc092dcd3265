"""Solutions that many tests share, and a short way to question one."""

from functools import cache

from goalfolio.core.advice.forms import Query
from goalfolio.core.solving import solve_plan
from tests.cases import CASES


@cache
def solved(name):
    return solve_plan(CASES[name].plan)


def ask(solution, t, cash, stock, **more):
    return solution.action(Query(t=t, cash=cash, stock=stock, **more))


def value(solution, t, cash, stock, **more):
    return ask(solution, t, cash, stock, **more).weighted_shortfall


def true_error(solution, case):
    """The largest at the case's reference positions, as a share of the worst shortfall."""
    errors = (abs(value(solution, 0, cash, stock) - known) for cash, stock, known in case.values)
    return max(errors) / case.worst_shortfall
