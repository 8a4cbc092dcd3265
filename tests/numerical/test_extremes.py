"""Plans at the very ends of what is accepted still solve, and give answers that add up."""

import math
import random

import pytest

from tests.solved import ask, solve_within
from tests.sweeps import SWEEP

MARKETS = [(1, 1, -1), (-1, 1e-300, 1), (1, 1e-9, 0), (0, 1, 0), (0.07, 0.2, 0.02), (-1, 1, -1)]
FEES = [
    [],
    {"fixed": 1e13},
    {"fixed": 1e-300},
    {"rate": 0.99},
    {"rate": 1e-300, "min": 1e-3},
    [{"fixed": 50, "above": 100, "up_to": 101}, {"rate": 0.5, "side": "sell", "max": 7}],
    [{"fixed": k % 3, "rate": k / 1000, "above": 10 * k, "up_to": 10 * k + 25} for k in range(20)],
]


def extreme_plan(chance):
    def entry():
        t = chance.choice([0, 2e-6, 4e-6, 1e-3, 1, 1, 1.0000015, 7, 100])
        return {"t": t, "amount": chance.choice([1e-9, 1, 100, 100, 1e13])}

    def goal():
        return entry() | {"weight": chance.choice([1e-9, 1, 1, 1e9]), "essential": chance.random() < 0.4}

    grid = {"nodes": chance.choice([8, 30]), "steps_per_year": 1, "uniform": chance.random() < 0.5}
    return {
        "market": dict(zip(("mu", "sigma", "r"), chance.choice(MARKETS), strict=True)),
        "fees": chance.choice(FEES),
        "goals": [goal() for _ in range(chance.randint(1, 4))],
        "deposits": [entry() for _ in range(chance.randint(0, 2))],
        "stock_limit": {"share": chance.choice([0, 1e-9, 0.5, 1, 1]), "drift": chance.choice([0, 0.05, 1])},
        **chance.choice([{}, {}, {"currency": "KWD", "review": "continuous"}]),
        **chance.choice([{"grid": grid}, {"grid": grid}, {"grid": grid}, {"accuracy": "fast"}]),
    }


def for_client(plan, chance):
    """With reviews, the defaults of a real client, and uncertainty up to the widest."""
    uncertainty = chance.choice([None, {"inflation": 0.2, "real_rate": 0.2, "persistence": chance.choice([0, 1])}])
    goals = [goal | {"follows_prices": chance.random() < 0.6} for goal in plan["goals"]]
    fields = {"currency": "KWD", "review": "year", "accuracy": None, "grid": {"nodes": 8}}
    return plan | fields | {"inflation": 0, "goals": goals, "market": plan["market"] | {"uncertainty": uncertainty}}


def check_extreme(seed, is_for_client):
    chance = random.Random(seed)
    plan = for_client(extreme_plan(chance), chance) if is_for_client else extreme_plan(chance)
    solution = solve_within(plan, max_refine_seconds=0.1)
    worst, times = solution.summary.worst_shortfall, [goal["t"] for goal in plan["goals"]]
    assert math.isfinite(solution.summary.error_estimate or 0)
    for _ in range(40):
        t = chance.choice([0, chance.choice(times), chance.uniform(0, max(times))])
        cash, stock = (chance.choice([0, 5e-324, 1e-9, 1, 99.5, 1e6, 1e13]) for _ in range(2))
        shares = chance.choice([{}, {"price": chance.choice([1e-9, 3, 1e13]), "lot": chance.choice([1e-9, 1, 1e13])}])
        action = ask(solution, t, cash, stock, funded=is_for_client and t not in times, **shares)
        spent = action.fee + sum(item.pay for item in action.funding)
        context = (plan, action)
        assert action.after.cash + action.after.stock + spent == pytest.approx(cash + stock, rel=1e-9), context
        assert min(action.after.cash, action.after.stock, action.amount, action.shares or 0) >= 0, context
        assert 0 <= action.weighted_shortfall <= worst * 1.001, context
    assert solution.grid(t=0, points=5).value.max() <= worst * 1.001


def test_a_fee_beyond_the_precision_of_the_goal_leaves_stock_worthless():
    plan = {"market": {"mu": 1, "sigma": 1, "r": -1}, "fees": {"fixed": 1e13}, "goals": [{"t": 1, "amount": 1e-3}]}
    solution = solve_within(plan | {"accuracy": "fast"}, max_refine_seconds=0.1)
    assert math.isfinite(solution.summary.error_estimate)
    assert ask(solution, 0, 0, 100).weighted_shortfall == pytest.approx(1e-3, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("batch", "is_for_client"), [(batch, batch % 4 == 3) for batch in range(4 * SWEEP)])
def test_extreme_plans(batch, is_for_client):
    for seed in range(25 * batch, 25 * (batch + 1)):
        check_extreme(seed, is_for_client)
