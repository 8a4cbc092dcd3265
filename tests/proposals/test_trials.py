"""A trial takes short cuts, and still gives the very odds of a projection."""

import numpy as np
import pytest

from goalfolio.core import solve
from goalfolio.core.base.limits import DEFAULT_LIMITS
from goalfolio.core.proposal.parsing import read_proposal
from goalfolio.core.proposal.steering import Reading, Steering
from goalfolio.core.proposal.trials import Case, Trials
from goalfolio.core.solver.solve import solve_plan
from tests.cases import plain
from tests.proposals.cases import example, short

INCOME = {"name": "income", "t": 1, "amount": 4000, "minimum": 3000, "every": "quarter", "count": 6, "essential": False}
HOME = {"name": "home", "t": 3, "amount": 30_000, "loss": "all_or_nothing"}
SERIES = short(INCOME, HOME, cash=42_000, home=0.5)


def _with(request, **fields):
    return request | {"plan": request["plan"] | {"accuracy": None, "grid": {"nodes": 30}} | fields}


REQUESTS = {
    "between reviews": _with(example("couple", home=0.5)) | {"t": 2.38, "cash": 62_000},
    "a series and a reserve": _with(SERIES, cash_reserve=1000),
    "certain cash": _with(SERIES | {"plan": plain(SERIES["plan"])}),
    "other conditions": _with(SERIES, inflation=0.02)
    | {"t": 0.5, "cash": 49_000, "price_index": 1.1, "cash_yield": 0.06},
    "no currency": _with(SERIES, currency=None),
    "stock must be held": _with(SERIES, stock_limit={"share": 0.9, "min_share": 0.4}) | {"cash": 52_000},
    "a menu with tax": _with(example("funds", flat=0.5)) | {"t": 4, "cash": 90_000},
}


@pytest.mark.parametrize("name", REQUESTS)
def test_an_exact_trial_has_the_odds_of_a_projection(name):
    request = REQUESTS[name] | {"paths": 1000}
    trials = Trials(read_proposal(request, DEFAULT_LIMITS), solve_plan, lambda: None)
    outcome = trials.run(Case(request["plan"], request["cash"]), np.zeros(1), rough=False).outcome
    portfolio = {field: request[field] for field in request.keys() - {"plan", "targets"}}
    projected = {goal.name: goal for goal in solve(request["plan"]).project(**portfolio).goals}
    assert 0.05 < outcome.goals[0].probability < 0.99
    for goal in (*outcome.goals, *outcome.other_goals):
        assert goal.probability == projected[goal.name].probability
        if goal.minimum_probability is not None:
            assert goal.minimum_probability == projected[goal.name].minimum_probability


@pytest.mark.parametrize("first", [-3.0, -0.5, 2.0])
@pytest.mark.parametrize(
    ("is_steep", "odds_at"),
    [(True, lambda x: max(1 - np.sqrt(max(-0.3 - x, 0) / 0.6), 0)), (False, lambda x: 1 / (1 + np.exp(-2 * x)))],
)
def test_steering_finds_a_lever_from_either_flat_side(is_steep, odds_at, first):
    steering, lever = Steering(np.array([is_steep])), first
    for _ in range(9):
        steering.readings.append(Reading(np.array([lever]), np.array([odds_at(lever)]), 0.0, rough=True))
        lever = steering.lever_for(0, np.array([0.85]), 0.0, rough=True)
    assert odds_at(lever) == pytest.approx(0.85, abs=0.01)
