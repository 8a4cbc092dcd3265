"""Plans that are accepted with a remark."""

import pytest

from goalfolio.core.plan import read_plan
from tests.cases import paper


def warnings_of(**fields):
    reading = read_plan(paper() | {"goals": [{"t": 2, "amount": 100_000}]} | fields)
    return {warning.code: warning.detail for warning in reading.warnings}


@pytest.mark.parametrize("rates", [{"mu": 0.03, "r": 0.03}, {"expected_return": 0.02, "cash_yield": 0.03}])
def test_stock_that_earns_no_more_than_cash_is_pointed_out(rates):
    assert list(warnings_of(market={"sigma": 0.2} | rates)) == ["stock_earns_less_than_cash"]


@pytest.mark.parametrize(
    ("deposit", "codes"),
    [
        ({"t": 0}, ["deposits_before_start"]),
        ({"t": -3, "every": "year", "count": 4}, ["deposits_before_start"]),
        ({"t": -3, "every": "year", "count": 5}, []),
        ({"t": 2}, []),
        ({"t": 2 + 5e-7}, []),
        ({"t": 2.01}, ["deposits_after_last_goal"]),
        ({"t": 1, "every": "year", "count": 200}, ["deposits_after_last_goal"]),
    ],
)
def test_deposits_that_are_left_out_are_named(deposit, codes):
    warnings = warnings_of(deposits=[{"t": 1, "amount": 5}, {"amount": 5} | deposit])
    assert list(warnings) == codes
    assert all("(/deposits/1)" in detail for detail in warnings.values())


def test_a_deposit_that_a_calendar_makes_too_late_is_named():
    entry = {"date": "2027-03-10", "amount": 5}
    warnings = warnings_of(start="2027-01-01", calendar={"settlement_days": 2}, goals=[entry], deposits=[entry])
    assert list(warnings) == ["deposits_after_last_goal"]


def test_many_ignored_deposits_share_one_short_warning():
    [warning] = read_plan(paper() | {"deposits": [{"t": 3, "amount": 1}] * 100}).warnings
    assert "/deposits/4 and 95 more" in warning.detail


def test_a_volatility_or_an_inflation_in_the_wrong_unit_is_pointed_out():
    assert "0.15% a year" in warnings_of(market={"mu": 0.07, "sigma": 0.0015})["low_volatility"]
    assert "100% a year" in warnings_of(inflation=1)["high_inflation"]
    assert warnings_of(market={"mu": 0.07, "sigma": 0.01}, inflation=0.25) == {}


def test_a_fee_rate_that_looks_like_a_percentage_is_pointed_out():
    assert "write 0.0025" in warnings_of(fees={"rate": 0.25})["high_fee_rate"]
    assert warnings_of(fees={"rate": 0.05}) == {}


@pytest.mark.parametrize(
    "fees",
    [
        pytest.param({"fixed": 5, "above": 1000}, id="small orders are free"),
        pytest.param([{"fixed": 1}, {"side": "sell", "rate": 0.01, "above": 1000}], id="a tax on large sales"),
        pytest.param([{"fixed": 2, "up_to": 500}, {"fixed": 20, "above": 500}], id="a steep step"),
    ],
)
def test_fees_that_reward_splitting_an_order_are_pointed_out(fees):
    assert list(warnings_of(fees=fees)) == ["fees_favour_small_orders"]


@pytest.mark.parametrize(
    "fees",
    [
        pytest.param([{"fixed": 7.5}, {"fixed": 1, "above": 10_000}], id="a small levy"),
        pytest.param([{"rate": 0.01, "up_to": 500}, {"rate": 0.005, "above": 500}], id="a discount"),
        pytest.param({"fixed": 5, "up_to": 1000}, id="large orders are free"),
        pytest.param({"fixed": 5, "above": 1e6}, id="a tier beyond all goals"),
    ],
)
def test_ordinary_tiers_pass_without_remark(fees):
    assert warnings_of(fees=fees) == {}
