"""What Bayraktar, Han and Zhang say of their example, as positions of (cash, stock)."""

import numpy as np
import pytest

from goalfolio.core import solve
from tests.cases import paper
from tests.solved import ask, solved


@pytest.mark.parametrize(("t", "cash"), [(0, 5), (0, 5.5), (0, 6), (0.5, 3), (0.5, 4), (0.5, 6.4), (0.9, 6)])
def test_middling_wealth_goes_all_into_stock(t, cash):
    action = ask(solved("paper"), t, cash, 0)
    assert action.action == "buy"
    assert (action.after.cash, action.after.stock) == (0, pytest.approx(cash - 0.02))


@pytest.mark.parametrize(
    ("name", "t", "cash", "stock"),
    [
        ("paper", 0, 1, 5.5),
        ("paper", 0, 0.7, 5),
        ("paper", 0, 1.3, 6.4),
        ("paper", 0, 0, 9.0),
        ("paper", 0.9, 3, 0),
        ("paper-high-fee", 0.9, 0, 8.48),
        ("paper-high-fee", 0, 0, 8.5),
    ],
)
def test_holds(name, t, cash, stock):
    assert ask(solved(name), t, cash, stock).action == "hold"


@pytest.mark.parametrize(("t", "cash"), [(0, 7.1), (0, 7.2), (0, 7.3), (0, 7.4), (0, 7.5), (0.9, 7)])
def test_buys_down_to_a_reserve_for_the_first_goal(t, cash):
    action = ask(solved("paper"), t, cash, 0)
    assert (action.action, action.reason.code) == ("buy", "reserve_for_goal")
    assert action.after.cash == 3


def test_near_the_safe_level_the_stock_heavy_sell_and_the_cash_heavy_buy():
    solution = solved("paper")
    assert ask(solution, 0, 0, 8.5).after.stock < 8.5 / 2
    assert ask(solution, 0, 8.9, 0).action == "buy"
    assert ask(solution, 0.9, 0, 8.48).action == "sell"


def test_the_wedge_of_no_trade_runs_along_wealth_3():
    solution = solved("paper")
    assert {ask(solution, 0.9, 3 - stock, stock).action for stock in (0, 0.1, 0.2, 0.3)} == {"hold"}
    assert {ask(solution, 0.9, cash, 0).action for cash in (2, 4.5)} == {"buy"}


def test_more_wealth_levels_keep_the_reserve_as_the_goal_nears():
    def reserving(t):
        return sum(ask(solved("paper"), t, cash, 0).after.cash == 3 for cash in np.arange(6, 9, 0.02))

    assert 0 < reserving(0) < reserving(0.5) < reserving(0.9)


def test_the_first_goal_gets_all_there_is_up_to_its_amount():
    for cash in np.linspace(0, 9, 19):
        for stock in (0, 0.5, 1.7, 4, 8):
            (funding,) = ask(solved("paper"), 1, cash, stock).funding
            assert funding.pay == pytest.approx(min(cash + max(stock - 0.02, 0), 3))


@pytest.mark.parametrize(("fees", "kept"), [({"fixed": 0.02}, 3.5), ([], 3.6)])
def test_with_equal_weights_stock_is_kept_and_only_the_rest_is_paid(fees, kept):
    solution = solve(paper(fees=fees, second_weight=1))
    for wealth in np.linspace(3.7, 6.4, 10):
        action = ask(solution, 1, 0, wealth)
        if action.action == "sell" or wealth > 4.3:  # just above what is kept, the fee is not worth it
            assert action.after.stock == pytest.approx(kept, abs=0.1)
            assert action.funding[0].pay == pytest.approx(wealth - kept, abs=0.12)
    assert ask(solution, 1, 3, 0).funding[0].pay == 0


def strip_width(solution):
    """How far below the safe level of 9.02 an all-stock portfolio still holds."""
    depths = np.arange(0.001, 1, 0.001)
    return next(depth for depth in depths if ask(solution, 0, 0, 9.02 - depth).action != "hold") - 0.001


def test_the_strip_under_the_safe_level_is_thin_and_widens_with_a_lower_return():
    assert 0 < strip_width(solved("paper")) < 9.02 / 200 < strip_width(solved("paper-low-return"))


def test_the_strip_is_gone_on_a_coarse_grid():
    assert strip_width(solve(paper() | {"grid": {"nodes": 50, "steps_per_year": 100, "uniform": True}})) == 0


def test_a_high_fee_reserves_where_a_low_one_goes_all_in():
    after = ask(solved("paper-high-fee"), 0.9, 6.03, 0).after
    assert (after.cash, after.stock) == pytest.approx((3.05, 2.77), abs=0.07)


def frictionless_share(t, wealth):
    return ask(solved("paper-frictionless"), t, wealth, 0).after.stock / wealth


@pytest.mark.parametrize("t", [0.5, 0.9])
def test_without_fees_the_stock_share_dips_at_the_first_goal(t):
    dip = min(frictionless_share(t, wealth) for wealth in np.arange(2.8, 3.2, 0.02))
    assert frictionless_share(t, 2) > dip + 0.2
    assert frictionless_share(t, 4) > dip + 0.2


def test_without_fees_the_stock_share_falls_below_one_from_wealth_5_5():
    assert frictionless_share(0, 5) == 1
    assert all(frictionless_share(0, wealth) < 1 for wealth in np.arange(5.6, 9, 0.1))
