"""The pictures show what only a plan with reviews has: shared payments, minimums and a corridor."""

import numpy as np
import pytest

from goalfolio.core import solve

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
    car, cars_minimum, rent, rents_minimum = solution.plot("funding").axes[0].lines
    left = car.get_xdata() - 10
    assert 60 * car.get_ydata() == pytest.approx(np.clip(left, 0, 20) + np.clip(left - 50, 0, 40), abs=0.61)
    assert 40 * rent.get_ydata() == pytest.approx(np.clip(left - 20, 0, 30) + np.clip(left - 90, 0, 10), abs=0.61)
    assert (cars_minimum.get_ydata()[0], rents_minimum.get_ydata()[0]) == pytest.approx((1 / 3, 3 / 4))


def test_the_corridor_is_that_of_the_wealth_beside_the_reserve(solution):
    _, most, least = solution.plot("allocation").axes[0].lines
    wealth = most.get_xdata()
    assert most.get_ydata() * wealth == pytest.approx(0.8 * np.maximum(wealth - 10, 0))
    assert least.get_ydata() * wealth == pytest.approx(0.3 * np.maximum(wealth - 10, 0))


def test_the_safe_level_is_drawn_where_cash_covers_the_goals_and_the_reserve(solution):
    assert solution.plot("regions").axes[0].lines[-1].get_xydata().tolist() == [[0, 110], [110, 0]]


def test_small_shortfalls_have_colours_of_their_own(solution):
    [surface, *_] = solution.plot("value").axes[0].collections
    assert list(surface.levels) == [0, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500]


def test_the_odds_name_the_chance_of_each_minimum(solution):
    projection = solution.project(t=1, cash=50, stock=0, paths=2)
    car, rent = (text.get_text() for text in solution.plot_projection("goals", projection).axes[0].texts)
    assert car.startswith("car: 0% (its minimum: 100%)")
    assert rent.startswith("rent: 0% (its minimum: 0%)")
