"""Solutions that many tests share, and a short way to question one."""

from functools import cache

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.schema import Query
from goalfolio.core.solver.solve import solve_plan
from tests.cases import CASES


class Solved(Advisor):
    def __init__(self, plan, **options):
        solved = solve_plan(plan, **options)
        super().__init__(solved.open())
        self.summary, self.warnings, self.blobs = solved.summary, solved.warnings, solved.blobs


@cache
def solved(name):
    return Solved(CASES[name].plan)


def ask(solution, t, cash, stock, **more):
    return solution.action(Query(t=t, cash=cash, stock=stock, **more))


def value(solution, t, cash, stock, **more):
    return ask(solution, t, cash, stock, **more).weighted_shortfall


def true_error(solution, case):
    """The largest at the case's reference positions, as a share of the worst shortfall."""
    errors = (abs(value(solution, 0, cash, stock) - known) for cash, stock, known in case.values)
    return max(errors) / case.worst_shortfall
