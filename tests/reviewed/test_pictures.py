"""The pictures show what only a plan with reviews has: shared payments, minimums and a corridor."""

import numpy as np
import pytest

from goalfolio.core import solve
from tests.cases import household
from tests.solved import shows

PLAN = {
    "review": "quarter",
    "accuracy": "fast",
    "market": {"mu": 0.07, "sigma": 0.2},
    "fees": [],
    "cash_reserve": 10,
    "stock_limit": {"share": 0.8, "min_share": 0.3},
    "goals": [
        {"name": "car", "t": 1, "amount": 60, "minimum": 20},
        {"name": "rent", "t": 1, "amount": 40, "minimum": 30, "weight": 0.5},
    ],
}


@pytest.fixture(scope="module")
def solution():
    return solve(PLAN)


def test_both_minimums_are_paid_before_the_rest_of_the_heavier_goal(solution):
    figure = solution.plot("funding")
    assert shows(figure, lambda x: (np.clip(x - 10, 0, 20) + np.clip(x - 60, 0, 40)) / 60, 0.61 / 60)
    assert shows(figure, lambda x: (np.clip(x - 30, 0, 30) + np.clip(x - 100, 0, 10)) / 40, 0.61 / 40)


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_the_corridor_is_that_of_the_wealth_beside_the_reserve(solution, share):
    assert shows(solution.plot("allocation"), lambda x: share * np.maximum(x - 10, 0) / np.maximum(x, 1e-9), 1e-6)


def test_funding_is_that_of_todays_prices():
    goal = {"date": "2028-01-01", "amount": 1000}
    solution = solve(household("EUR", 1, review="year", inflation=0.02, fees=[], goals=[goal], accuracy="fast"))
    figure = solution.plot("funding", date="2028-01-01", price_index=1.5)
    assert shows(figure, lambda x: np.minimum(x / 1500, 1), 1e-4)


def test_the_odds_name_the_chance_of_each_minimum(solution):
    projection = solution.project(t=1, cash=50, stock=0, paths=2)
    car, rent = (text.get_text() for text in solution.plot_projection("goals", projection).axes[0].texts)
    assert car.startswith("car: 0% (its minimum: 100%)")
    assert rent.startswith("rent: 0% (its minimum: 0%)")
