"""The error estimate against the true error, which a far finer grid shows."""

import numpy as np
import pytest

from goalfolio.core import solve
from tests.cases import CASES as PAPER_CASES
from tests.cases import plain
from tests.reviewed.cases import CASES
from tests.reviewed.varied_plans import varied_plan

PLANS = {
    "couple": CASES["reviewed-couple"].plan,
    "student": plain(PAPER_CASES["student"].plan | {"review": "month"}),
    **{f"varied {seed}": plain(varied_plan(seed)) for seed in (14, 19, 21, 23)},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANS)
def test_the_true_error_is_within_the_estimate(name):
    solution = solve(PLANS[name] | {"accuracy": "fast"})
    summary, finer = solution.summary, solve(PLANS[name] | {"grid": {"nodes": 4 * solution.summary.grid.nodes}})
    error = np.abs(solution.grid(t=0, points=41).value - finer.grid(t=0, points=41).value).max()
    assert "accuracy_not_reached" not in [warning.code for warning in solution.warnings]
    assert 0 < error / summary.worst_shortfall <= summary.error_estimate


@pytest.mark.slow
def test_with_the_defaults_the_true_error_is_within_the_accuracy():
    """The estimate is a mean over the states of the real rate, so the error in any one of them may exceed it."""
    plan = PAPER_CASES["student"].plan | {"review": "quarter", "inflation": 0.02}
    solution, finer = solve(plan | {"accuracy": "fast"}), solve(plan | {"grid": {"nodes": 192}})
    error = np.abs(solution.grid(t=0, points=41).value - finer.grid(t=0, points=41).value).max()
    assert 0 < error / solution.summary.worst_shortfall <= 2e-3


@pytest.mark.parametrize("nodes", [60, 90, 135])
def test_cash_just_under_the_safe_level_loses_next_to_nothing(nodes):
    """A table without a node on that level would smooth over its kink, and so would all earlier ones."""
    solution = solve(PAPER_CASES["proportional"].plan | {"review": "week", "grid": {"nodes": nodes}})
    safe = 3 * np.exp(-0.04) + 6 * np.exp(-0.08)
    assert solution.action(t=0, cash=safe - 1e-4, stock=0).weighted_shortfall < 1e-4
