"""What a valid plan means: its market, fees, money and settings."""

import datetime as dt
import math

import pytest
from pydantic import ValidationError

from goalfolio.core.examples import EXAMPLES
from goalfolio.core.model.fees import BUY, SELL, fee
from goalfolio.core.model.goals import Payment
from goalfolio.core.model.problem import DueDate, StockLimit
from goalfolio.core.plan import read_plan
from tests.cases import CASES, paper


def problem_of(**fields):
    return read_plan(paper() | fields).problem


def test_the_papers_plan_is_the_papers_problem():
    problem = problem_of()
    assert (problem.market.mu, problem.market.sigma, problem.market.r) == (0.3, 0.4, 0)
    assert problem.due_dates == (
        DueDate(1, None, (Payment("goal 1", None, due=3, weight=1, essential=False, tolerance=0.01),)),
        DueDate(2, None, (Payment("goal 2", None, due=6, weight=0.2, essential=False, tolerance=0.01),)),
    )
    assert (problem.deposits, problem.stock_limit) == ((), StockLimit(share=1, drift=0))
    assert (problem.start, problem.currency, problem.decimals) == (None, None, None)


@pytest.mark.parametrize("name", CASES)
def test_a_reference_plan_has_its_worst_shortfall_and_no_warning(name):
    reading = read_plan(CASES[name].plan)
    assert reading.problem.worst_shortfall == pytest.approx(CASES[name].worst_shortfall, rel=1e-12)
    assert reading.warnings == ()


@pytest.mark.parametrize("name", CASES)
def test_a_plan_reads_the_same_as_an_object_and_as_its_own_json(name):
    first = read_plan(CASES[name].plan)
    for document in (first.plan, first.plan.model_dump(mode="json", exclude_unset=True)):
        again = read_plan(document)
        assert (again.plan, again.problem.due_dates) == (first.plan, first.problem.due_dates)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_valid_and_gives_no_warning(name):
    assert read_plan(EXAMPLES[name].plan).warnings == ()


def test_an_expected_return_is_the_mean_growth_in_a_year():
    problem = problem_of(market={"expected_return": 0.08, "sigma": 0.2})
    assert math.exp(problem.market.mu) == pytest.approx(1.08)


def test_a_compound_return_is_the_median_growth_in_a_year():
    problem = problem_of(market={"compound_return": 0.067, "sigma": 0.2, "cash_yield": 0.03})
    assert math.exp(problem.market.mu - 0.02) == pytest.approx(1.067)
    assert math.exp(problem.market.r) == pytest.approx(1.03)


@pytest.mark.parametrize(("mu", "sigma", "r"), [(1, 1, 1), (-1, 0.01, -1), (0, 0.2, -0.005)])
def test_rates_from_minus_one_to_one_are_valid(mu, sigma, r):
    problem = problem_of(market={"mu": mu, "sigma": sigma, "r": r})
    assert (problem.market.mu, problem.market.sigma, problem.market.r) == (mu, sigma, r)


@pytest.mark.parametrize(
    ("fees", "buy", "sell"),
    [
        ([], 0, 0),
        ({}, 0, 0),
        ({"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 40}, 46.45, 46.45),
        ([{"fixed": 7.5}, {"side": "buy", "rate": 0.005}, {"fixed": 1, "above": 10_000}], 108.5, 8.5),
        ([{"side": "sell", "min": 2}, {"fixed": 9, "up_to": 500}], 0, 2),
        ([{"side": "buy", "rate": 0.6}, {"side": "sell", "rate": 0.6}], 12_000, 12_000),
        ([{"rate": 0.6, "up_to": 100}, {"rate": 0.5, "above": 100}], 10_000, 10_000),
    ],
)
def test_fee_terms_are_summed(fees, buy, sell):
    table = problem_of(fees=fees).fees
    assert (fee(table, BUY, 20_000.0), fee(table, SELL, 20_000.0)) == pytest.approx((buy, sell))


@pytest.mark.parametrize(
    ("sent", "expected"),
    [({"share": 0.6}, StockLimit(0.6, 0.05)), ({"share": 0, "drift": 0}, StockLimit(0, 0))],
)
def test_a_stock_limit_drifts_by_five_points_unless_told(sent, expected):
    assert problem_of(stock_limit=sent).stock_limit == expected


@pytest.mark.parametrize(
    ("currency", "amount", "decimals", "due"),
    [("EUR", 1234.5678, 2, 1234.57), ("JPY", 1234.5678, 0, 1235), ("KWD", 1234.5678, 3, 1234.568)],
)
def test_money_is_rounded_to_the_minor_unit(currency, amount, decimals, due):
    problem = problem_of(
        currency=currency,
        review="continuous",
        stock_limit={"share": 1},
        goals=[{"t": 1, "amount": amount, "weight": 0.5}],
        deposits=[{"t": 0.5, "amount": amount}],
    )
    assert problem.decimals == decimals
    assert problem.due_dates[0].payments[0].due == problem.deposits[0].amount == due
    assert problem.worst_shortfall == pytest.approx(amount / 2, rel=1e-14)


def test_a_goal_never_rounds_to_nothing():
    problem = problem_of(currency="USD", stock_limit={"share": 1}, goals=[{"t": 1, "amount": 0.001}])
    assert problem.due_dates[0].payments[0].due == 0.01


def test_inflation_raises_goals_lowers_their_weights_and_leaves_deposits_alone():
    problem = problem_of(
        inflation=0.1, goals=[{"t": 2, "amount": 100, "weight": 0.5}], deposits=[{"t": 1, "amount": 10}]
    )
    [payment] = problem.due_dates[0].payments
    assert (payment.due, payment.weight) == pytest.approx((121, 0.5 / 1.21))
    assert problem.deposits[0].amount == 10


def test_null_is_the_same_as_absent():
    goal = {"t": 1, "amount": 3}
    nulls = dict.fromkeys(["name", "date", "weight", "essential", "every", "count", "growth"])
    plan = read_plan(paper() | {"goals": [goal | nulls], "grid": {}, "accuracy": None, "deposits": None}).plan
    assert plan == read_plan(paper() | {"goals": [goal], "grid": {}}).plan


def test_the_solvers_settings_have_defaults():
    plan = read_plan(paper()).plan
    assert (plan.accuracy, plan.scheme, plan.grid) == ("standard", "splitting", None)
    grid = read_plan(paper() | {"scheme": "penalty", "grid": {}}).plan.grid
    assert (grid.nodes, grid.steps_per_year, grid.uniform) == (200, 100, None)


def test_date_objects_and_whole_floats_are_accepted():
    goal = {"date": dt.date(2028, 1, 1), "amount": 1, "every": "month", "count": 12.0}
    problem = problem_of(start=dt.date(2027, 1, 1), goals=[goal])
    assert problem.due_dates[-1].date == dt.date(2028, 12, 1)


def test_a_plan_cannot_be_changed():
    with pytest.raises(ValidationError, match="frozen"):
        read_plan(paper()).plan.accuracy = "fast"
