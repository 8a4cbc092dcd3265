"""Properties of V that need no other solver."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from goalfolio.core import solve
from tests.cases import CASES, paper
from tests.solved import ask, solve_within, solved, value

STORED = 1 / 2**14
"""The step in which values are stored, as a share of the worst shortfall."""
HOLDINGS = [(1, 0), (3, 0), (0, 3), (2, 2), (6, 0), (3, 4.5), (0, 8.5)]


@pytest.mark.parametrize(("t", "still_open"), [(0, 4.2), (0.37, 4.2), (1, 4.2), (1.5, 1.2), (2, 1.2)])
def test_without_money_every_open_goal_is_lost(t, still_open):
    assert value(solved("paper"), t, 0, 0) == pytest.approx(still_open)


@pytest.mark.parametrize(("t", "cash", "stock"), [(0, 9, 0), (0, 0, 9.02), (0.5, 4, 7), (1, 9, 0), (1.5, 0, 600)])
def test_nothing_is_lost_once_selling_secures_every_goal(t, cash, stock):
    assert value(solved("paper"), t, cash, stock) == 0


@pytest.mark.parametrize("name", ["paper", "paper-high-fee", "proportional", "couple"])
@pytest.mark.parametrize("t", [0, 0.62, 1, 1.9])
def test_v_falls_with_cash_and_with_stock(name, t):
    values = solved(name).grid(t=t, points=60).value / CASES[name].worst_shortfall
    assert np.diff(values, axis=0).max() <= STORED
    assert np.diff(values, axis=1).max() <= STORED
    assert values[0, 0] > values[-1, -1] == 0


@pytest.mark.parametrize(("name", "fixed", "rate"), [("paper", 0.02, 0), ("proportional", 0.01, 0.01)])
@pytest.mark.parametrize("t", [0, 0.9, 1.5])
def test_no_order_leads_to_a_lower_v(name, fixed, rate, t):
    solution = solved(name)
    for cash, stock in HOLDINGS:
        orders = np.linspace(-stock, (cash - fixed) / (1 + math.copysign(rate, cash - fixed)) - 1e-9, 40)
        reached = min(value(solution, t, cash - d - fixed - rate * abs(d), stock + d) for d in orders)
        assert value(solution, t, cash, stock) <= reached + 2e-4 * 4.2


def test_v_rises_with_the_fee():
    for holdings in HOLDINGS:
        free, cheap, dear = (value(solved(n), 0, *holdings) for n in ("paper-frictionless", "paper", "paper-high-fee"))
        assert free < cheap < dear


@pytest.mark.parametrize(("money", "weight"), [(1e-3, 1), (12_345_678, 1), (1, 250)])
def test_v_scales_with_all_money_and_with_all_weights(money, weight):
    goals = [goal | {"amount": goal["amount"] * money, "weight": goal["weight"] * weight} for goal in paper()["goals"]]
    scaled = solve(paper(fees={"fixed": 0.02 * money}) | {"goals": goals})
    for cash, stock in HOLDINGS:
        action, plain = ask(scaled, 0, cash * money, stock * money), ask(solved("paper"), 0, cash, stock)
        assert action.weighted_shortfall / money / weight == pytest.approx(plain.weighted_shortfall, abs=STORED)
        assert action.amount / money == pytest.approx(plain.amount, abs=1e-6)


def one_goal(mu, sigma, r, fees, years=2):
    goals = [{"t": years, "amount": 6, "weight": 0.5}]
    return {"market": {"mu": mu, "sigma": sigma, "r": r}, "fees": fees, "goals": goals}


@pytest.mark.slow
def test_stock_that_can_never_pay_its_fee_is_worthless():
    solution = solve_within(one_goal(0.08, 0.2, 0.03, {"fixed": 1000}), max_refine_seconds=4)
    for cash, stock in [(0, 3), (1, 0), (2.5, 2), (5, 5), (7, 1)]:
        assert value(solution, 0, cash, stock) == pytest.approx(0.5 * max(6 - cash * math.exp(0.06), 0), abs=3 * 5e-4)


@pytest.mark.parametrize("fees", [{"fixed": 0.02}, {"rate": 0.01}, []])
@pytest.mark.parametrize(("mu", "r"), [(0.01, 0.04), (0.04, 0.04), (-0.05, -0.01)])
def test_cash_stays_cash_if_stock_earns_no_more(mu, r, fees):
    solution = solve(one_goal(mu, 0.2, r, fees))
    for t in (0, 0.77, 1.99):
        for cash in np.linspace(0, 7, 29):
            action = ask(solution, t, cash, 0)
            expected = 0.5 * max(6 - cash * math.exp(r * (2 - t)), 0)
            assert (action.action, action.weighted_shortfall) == ("hold", pytest.approx(expected, abs=3 * STORED))


def black_put(forward, strike, deviation):
    d = math.log(forward / strike) / deviation + deviation / 2
    return strike * norm.cdf(deviation - d) - forward * norm.cdf(-d)


@pytest.mark.parametrize("wealth", [0.5, 1.5, 2.5])
def test_the_poor_hold_only_stock_and_v_is_a_put(wealth):
    action = ask(solve(one_goal(0.08, 0.2, 0.03, [])), 0, wealth, 0)
    assert action.after.stock == wealth
    put = 0.5 * black_put(wealth * math.exp(0.16), 6, 0.2 * math.sqrt(2))
    assert action.weighted_shortfall == pytest.approx(put, abs=3 * 5e-4)


def test_with_almost_no_risk_the_estimate_still_covers_the_error():
    solution = solve(one_goal(0.06, 0.01, 0.02, [], years=3))
    # So little risk is worth no hedge, and the client stays in stock.
    errors = [
        abs(value(solution, 0, 0, wealth) - 0.5 * black_put(wealth * math.exp(0.18), 6, 0.01 * math.sqrt(3))) / 3
        for wealth in np.linspace(4.5, 5.5, 60)
    ]
    assert max(errors) <= solution.summary.error_estimate <= 5e-4
