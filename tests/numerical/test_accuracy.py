"""Values are as accurate as was asked, and as the estimate says."""

import numpy as np
import pytest

from goalfolio.core import solve
from tests.cases import CASES, paper
from tests.solved import solve_within, solved, true_error, value
from tests.sweeps import cases

TOLERANCES = {"fast": 2e-3, "standard": 5e-4, "fine": 2e-4}
LEVELS = [(name, accuracy) for name in CASES for accuracy in ("fast", "standard")]
LARGE = ["proportional", "family", "retiree"]
FINE = cases([name for name in CASES if name not in LARGE], in_long_runs=LARGE)


@pytest.mark.parametrize(
    ("name", "accuracy"), [*LEVELS, *(pytest.param(name, "fine", marks=pytest.mark.slow) for name in FINE)]
)
def test_each_level_is_met_and_the_estimate_can_be_trusted(name, accuracy):
    case = CASES[name]
    solution = solved(name) if accuracy == "standard" else solve(case.plan | {"accuracy": accuracy})
    estimate, error = solution.summary.error_estimate, true_error(solution, case)
    assert solution.summary.worst_shortfall == pytest.approx(case.worst_shortfall)
    assert (solution.warnings, estimate <= TOLERANCES[accuracy]) == ([], True)
    assert error <= min(TOLERANCES[accuracy], 2 * estimate) + case.uncertainty


def test_a_solve_that_the_work_limit_stops_says_so():
    plan = {"market": {"mu": 0.06, "sigma": 0.01}, "fees": {"fixed": 5}, "goals": [{"t": 60, "amount": 1e6}]}
    solution = solve_within(plan, max_refine_seconds=1)
    assert [warning.code for warning in solution.warnings] == ["accuracy_not_reached"]
    # The client who holds just enough stock is short only by chance: a put at the money.
    assert (
        abs(value(solution, 0, 0, 1e6 * np.exp(-3.6)) / 1e6 - 0.4 * 0.01 * 60**0.5) <= solution.summary.error_estimate
    )


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["splitting", "penalty"])
def test_the_error_falls_as_the_grid_is_refined(scheme):
    grids = [{"nodes": 20 * k, "steps_per_year": 10 * k, "uniform": False} for k in (1, 2, 4)]
    solutions = [solve(paper() | {"scheme": scheme, "grid": grid}) for grid in grids]
    coarse, middle, fine = (true_error(solution, CASES["paper"]) for solution in solutions)
    assert coarse > 1.7 * middle > 1.7**2 * fine
    assert solutions[0].summary.error_estimate is None


def test_a_finer_grid_is_reported():
    fast, fine = (solve(paper() | {"accuracy": accuracy}).summary.grid for accuracy in ("fast", "fine"))
    assert fast.nodes < fine.nodes
    assert fast.steps_per_year < fine.steps_per_year


def from_then_on(plan, t):
    """What is left of a plan whose goals and deposits are single ones, given by `t`."""
    later = {kind: [e | {"t": e["t"] - t} for e in plan.get(kind, []) if e["t"] > t] for kind in ("goals", "deposits")}
    return plan | later


SAVER = paper(fees={"fixed": 0.01, "rate": 0.002}) | {
    "market": {"mu": 0.09, "sigma": 0.2, "r": 0.03},
    "stock_limit": {"share": 0.7},
    "deposits": [{"t": t, "amount": 0.4} for t in (0.2, 0.6, 1, 1.3, 1.8)],
}


@pytest.mark.slow
@pytest.mark.parametrize("plan", [paper(), CASES["one-goal"].plan, SAVER], ids=["paper", "one goal", "saver"])
def test_later_values_are_those_of_the_plan_that_is_left(plan):
    solution = solve(plan)
    holdings = [(wealth * (1 - share), wealth * share) for wealth in np.arange(0.5, 9, 0.25) for share in (0, 0.5, 1)]
    for t in (0.203, 0.71, 0.96, 0.997, 1.001, 1.55, 1.99):
        if (left := from_then_on(plan, t))["goals"]:
            rest = solve(left)
            errors = [abs(value(solution, t, *x) - value(rest, 0, *x)) for x in holdings]
            assert max(errors) <= 2e-3 * solution.summary.worst_shortfall, (t, holdings[np.argmax(errors)])
