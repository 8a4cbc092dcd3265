"""Following the served actions at the plan's reviews gives V, and outcomes that a client would want."""

from functools import cache

import numpy as np
import pytest

from goalfolio.core import solve
from tests.numerical.books import Books
from tests.numerical.test_following_the_advice import mean_and_error
from tests.reviewed.cases import CASES, solved
from tests.reviewed.following import all_at_once, follow, one_by_one

COUPLE = CASES["reviewed-couple"].plan


@cache
def couple_from(cash, paths=4000):
    return follow(COUPLE, all_at_once(solved("reviewed-couple")), cash, 0, paths)


def check_gives_v(plan, solution, cash, stock, paths):
    seen = follow(plan, all_at_once(solution), cash, stock, paths)
    mean, error = mean_and_error(seen.losses, seen.luck)
    noise = 3 * error + solution.summary.error_estimate * solution.summary.worst_shortfall
    assert mean == pytest.approx(solution.action(t=0, cash=cash, stock=stock).weighted_shortfall, abs=noise)
    return seen


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cash", "stock", "paths"),
    [
        ("reviewed-couple", 55_000, 0, 10_000),
        ("reviewed-couple", 30_000, 30_000, 5_000),
        ("reviewed-couple", 40_000, 0, 5_000),
        ("reviewed-retiree", 800_000, 0, 3_000),
        ("reviewed-saver", 10_000, 0, 10_000),
        ("reviewed-saver", 0, 25_000, 5_000),
    ],
)
def test_the_reference_plans_give_v(name, cash, stock, paths):
    check_gives_v(CASES[name].plan, solved(name), cash, stock, paths)


def test_a_cash_reserve_is_never_touched_and_v_allows_for_it():
    plan = COUPLE | {"cash_reserve": 8000, "market": COUPLE["market"] | {"cash_yield": 0}}
    seen = check_gives_v(plan, solve(plan), 70_000, 0, 5_000)
    assert seen.losses.any()
    assert seen.least_cash.min() > 8000 - 1e-6


def test_single_actions_lead_to_the_same_ends():
    singly = follow(COUPLE, one_by_one(solved("reviewed-couple")), 55_000, 0, 20)
    assert singly.losses.any()
    assert singly.losses == pytest.approx(couple_from(55_000, 20).losses, abs=1e-6)
    assert singly.orders.tolist() == couple_from(55_000, 20).orders.tolist()


def test_the_couple_often_gets_the_whole_house_and_always_its_minimum():
    paid = couple_from(55_000, 20_000).paid
    assert (paid["house"] == 1).mean() >= 0.42
    assert paid["house"].min() > 0.8 - 1e-7
    assert paid["wedding"].min() == 1


def test_the_couples_odds_rise_with_wealth():
    """From the cash that secures both minimums. Below it, no protection holds a bet back."""
    safe = Books(COUPLE).safe_cash(0)
    odds = [
        (couple_from(cash, 2000).paid["house"] == 1).mean()
        for cash in (48_000, 52_000, 55_000, 58_000, 61_000, safe - 1000, safe + 1)
    ]
    assert (np.diff(odds) > 0).all()
    assert odds[-1] == 1


@pytest.mark.slow
@pytest.mark.parametrize("below_safe", [45_000, 25_000, 18_000, 10_000, 3000, 300, 20, 1])
@pytest.mark.parametrize("share", [0, 0.6])
def test_no_rule_of_thumb_loses_less(below_safe, share):
    wealth = round(Books(COUPLE).safe_cash(0) - below_safe)
    projection = solved("reviewed-couple").project(t=0, cash=(1 - share) * wealth, stock=share * wealth, paths=1500)
    assert len(projection.comparisons) == 4
    for rule in projection.comparisons:
        assert rule.policy_gain >= -3 * rule.policy_gain_standard_error, rule.strategy


def test_a_min_order_keeps_the_couple_to_24_orders():
    plan = COUPLE | {"min_order": 2000}
    seen = check_gives_v(plan, solve(plan), 55_000, 0, 4000)
    assert seen.orders.mean() <= 24
    assert seen.paid["house"].min() > 0.8 - 1e-7
