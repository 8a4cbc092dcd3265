"""Following a real client's advice, with true prices and books kept apart, gives V and the stated odds."""

import math
from functools import cache

import pytest

from goalfolio.core import solve
from tests.cases import household
from tests.funds.following import follow
from tests.numerical.test_following_the_advice import mean_and_error

PATHS = 6000
ACCURACY = 5e-4
MOVED_PRICES = pytest.mark.xfail(
    strict=True, reason="The solver counts a goal in the other kind of money as wealth, at the size that it planned."
)
SAVING = {"date": "2027-04-01", "amount": 2000, "every": "quarter", "count": 23}
FLAT = {"name": "flat", "date": "2033-01-01", "amount": 100_000, "minimum": 80_000, "loss": "all_or_nothing"}
LOAN = {"name": "loan", "date": "2030-02-15", "amount": 20_000, "minimum": 15_000, "follows_prices": False}
INCOME = {"name": "income", "date": "2027-04-01", "amount": 3000, "minimum": 2000, "every": "quarter", "count": 32}
MENU = {
    "market": {
        "cash_yield": 0.03,
        "funds": [
            {"name": "shares", "compound_return": 0.067, "sigma": 0.165},
            {"name": "bonds", "compound_return": 0.04, "sigma": 0.05},
        ],
        "correlations": [[1, 0.1], [0.1, 1]],
    },
    "portfolios": [
        {"name": "calm", "weights": {"shares": 0.3, "bonds": 0.7}},
        {"name": "bold", "weights": {"shares": 1}},
    ],
}


def plan(*goals, **fields):
    return household("EUR", 0.9, review="quarter", inflation=0.02, fees={"fixed": 3}, goals=list(goals), **fields)


PLANS = {
    "all follows prices": (plan(FLAT, deposits=[SAVING | {"follows_prices": True}]), 40_000),
    "fixed deposits": (plan(FLAT, deposits=[SAVING]), 42_000),
    "a fixed goal beside": (plan(LOAN, FLAT, deposits=[SAVING]), 60_000),
    "mostly fixed goals": (plan(LOAN | {"follows_prices": True}, FLAT | {"follows_prices": False}), 92_000),
    "an income": (plan(INCOME | {"essential": False}), 90_000),
    "a large reserve": (plan(FLAT | {"amount": 20_000, "minimum": 0}, cash_reserve=30_000), 43_000),
    "a menu": (plan(FLAT, deposits=[SAVING], **MENU), 42_000),
}


@cache
def solved(name):
    return solve(PLANS[name][0])


@pytest.mark.slow
@pytest.mark.parametrize(("dearer", "state"), [(1, 1), (1.06, 2), (0.95, 0)], ids=["as planned", "dear", "cheap"])
@pytest.mark.parametrize("name", PLANS)
def test_the_advice_gives_v_and_its_odds(name, dearer, state, request):
    (document, cash), solution, x = PLANS[name], solved(name), (state - 1) * math.sqrt(2) * 0.03
    today = {"cash_yield": 1.03 * math.exp(x) - 1, "inflation": 1.02 * math.exp(x - x / 0.6) - 1, "price_index": dearer}
    action = solution.action(t=0, cash=cash, stock=0, **today)
    seen = follow(document, solution, cash, PATHS, dearer=dearer, state=state)
    projection = solution.project(t=0, cash=cash, stock=0, paths=PATHS, **today)
    (mean, error), worst = mean_and_error(seen.losses, seen.luck), solution.summary.worst_shortfall
    assert action.weighted_shortfall == pytest.approx(mean, abs=3 * error + ACCURACY * worst)
    assert projection.weighted_shortfall == pytest.approx(mean, abs=3 * math.hypot(error, projection.standard_error))
    assert len(action.odds) == len(document["goals"])
    if "loan" in seen.met and dearer > 1:
        request.applymarker(MOVED_PRICES)
    for odds in action.odds:
        found = seen.met[odds.goal].mean(), seen.minimum_paid[odds.goal].mean()
        assert (odds.probability, odds.minimum_probability) == pytest.approx(found, abs=0.02)
