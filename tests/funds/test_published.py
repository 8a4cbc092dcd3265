"""Menus against a separate solver's values, and against what Das, Ostrov, Radhakrishnan and Srivastav printed."""

from functools import cache

import pytest

from goalfolio.core import solve
from tests.funds.cases import CASES, solved
from tests.services import ROOT


def goal(t, amount, **more):
    return {"t": t, "amount": amount, "loss": "all_or_nothing"} | more


def saving(amount):
    return {"deposits": [{"t": 1, "amount": amount, "every": "year", "count": 9}]}


ONE_GOAL = {
    "200 in 10 years": ({}, 0.669),
    "150 in 5 years": ({"goals": [goal(5, 150)]}, 0.574),
    "250 in 15 years": ({"goals": [goal(15, 250)]}, 0.763),
    "300 in 20 years": ({"goals": [goal(20, 300)]}, 0.843),
    "200 in 10 years, saving 1 in each of the years 1 to 9": (saving(1), 0.730),
    "200 in 10 years, saving 3 in each of the years 1 to 9": (saving(3), 0.848),
}
"""What differs from their base case, and the chance that they print."""
TWO_GOALS = {"Of two goals, 100 in 5 years": 0.893, "Of two goals, 150 in 10 years": 0.275}


@cache
def chances():
    """The loss of one all-or-nothing goal is its amount times the chance of missing it."""
    found = {}
    for name, (change, _) in ONE_GOAL.items():
        solution = solve(CASES["das"].plan | change) if change else solved("das")
        found[name] = 1 - solution.action(t=0, cash=100, stock=0).weighted_shortfall / solution.summary.worst_shortfall
    worth_the_same = [goal(5, 100, weight=1.5, tolerance=0), goal(10, 150, tolerance=0)]
    projection = solve(CASES["das"].plan | {"goals": worth_the_same}).project(t=0, cash=100, stock=0, paths=10_000)
    return found | {name: odds.probability for name, odds in zip(TWO_GOALS, projection.goals, strict=True)}


@pytest.mark.parametrize("name", ["funds", "das"])
def test_the_reference_plans_meet_their_values(name):
    case, solution = CASES[name], solved(name)
    assert solution.summary.worst_shortfall == pytest.approx(case.worst_shortfall)
    for cash, stock, known in case.values:
        value = solution.action(t=0, cash=cash, stock=stock).weighted_shortfall
        assert value == pytest.approx(known, abs=(5e-4 + case.uncertainty) * case.worst_shortfall)


@pytest.mark.slow
@pytest.mark.parametrize("name", ONE_GOAL)
def test_the_chance_of_one_goal_is_the_published_one(name):
    assert chances()[name] == pytest.approx(ONE_GOAL[name][1], abs=0.01)


@pytest.mark.parametrize("name", TWO_GOALS)
def test_the_chances_of_two_goals_are_the_published_ones(name):
    assert chances()[name] == pytest.approx(TWO_GOALS[name], abs=0.03)


def test_the_docs_have_the_same_figures():
    rows = [line.strip("| ").split(" | ") for line in (ROOT / "docs/accounts.md").read_text().splitlines()]
    table = {row[0]: [float(cell) for cell in row[1:]] for row in rows if row[0] in chances()}
    published = {name: chance for name, (_, chance) in ONE_GOAL.items()} | TWO_GOALS
    assert {name: row[0] for name, row in table.items()} == published
    assert {name: row[1] for name, row in table.items()} == pytest.approx(chances(), abs=2e-3)
