"""The fields of a real account: what is refused, and what fees, tax and a calendar do to an answer."""

import math

import pytest

from goalfolio.core import InvalidInput, solve
from goalfolio.core.plan import read_plan

A, B, C, D = ({"name": name, "mu": 0.07, "sigma": 0.15} for name in "ABCD")
MIX = {"name": "mix", "weights": {"A": 0.6, "B": 0.4}}
ONE_FUND = {"market": {"mu": 0.07, "sigma": 0.15}, "fees": [], "goals": [{"t": 2, "amount": 1000}], "accuracy": "fast"}
MENU = ONE_FUND | {
    "review": "year",
    "market": {"funds": [A, B], "correlations": [[1, 0.5], [0.5, 1]]},
    "portfolios": [MIX],
}


def refusal(call, *arguments, **keywords):
    with pytest.raises(InvalidInput) as caught:
        call(*arguments, **keywords)
    return {fault.pointer or fault.parameter: fault.detail for fault in caught.value.faults}


def correlated(matrix, funds=(A, B)):
    return {"market": {"funds": list(funds), "correlations": matrix}}


def weighted(**weights):
    return {"portfolios": [MIX | {"weights": weights}]}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        (weighted(A=0.6, b=0.4), "/portfolios/0/weights/b", '"b" is no fund of the plan; did you mean "B"?'),
        (weighted(A=0.6, GOLD=0.4), "/portfolios/0/weights/GOLD", "whose funds are A and B"),
        (weighted(A=0.6, B=0.3), "/portfolios/0/weights", "must sum to 1, but sum to 0.9"),
        (weighted(A=0.6, B=0.6), "/portfolios/0/weights", "must sum to 1, but sum to 1.2"),
        (weighted(), "/portfolios/0/weights", "must sum to 1, but sum to 0"),
        (weighted(A=1, B=-0.5), "/portfolios/0/weights/B", "at least 0"),
        (weighted(A=60), "/portfolios/0/weights/A", "percentage"),
        ({"portfolios": [MIX, MIX]}, "/portfolios/1/name", "must be unique"),
        ({"portfolios": [MIX | {"until": 1}]}, "/portfolios/0/until", "before the last goal"),
        ({"portfolios": [MIX | {"until": "2030-01-01"}]}, "/start", "is required with dates"),
        ({"market": {"funds": [A, A]}, "portfolios": []}, "/market/funds/1/name", "must be unique"),
        ({"market": {"funds": []}}, "/market/funds", "at least one"),
        ({"market": MENU["market"] | {"sigma": 0.2}}, "/market/sigma", "cannot go with funds"),
        (correlated(None), "/market/correlations", "is required, as a portfolio mixes funds"),
        (correlated([]), "/market/correlations", "2 rows of 2 numbers"),
        (correlated([[1, 0.5], [1]]), "/market/correlations", "2 rows of 2 numbers"),
        (correlated([[1, 0.5], [0.5, 0.9]]), "/market/correlations/1/1", "must be 1"),
        (correlated([[1, 0], [0, -1]]), "/market/correlations/1/1", "must be 1"),
        (correlated([[1, 0.5], [0.4, 1]]), "/market/correlations/1/0", "must equal /market/correlations/0/1"),
        (correlated([[1, 1.5], [1, 1]]), "/market/correlations/0/1", "at most 1"),
        (correlated([[1, "0.5"], [0.5, 1]]), "/market/correlations/0/1", "number"),
        (
            correlated([[1, 0, 0.9, 0.9], [0, 1, 0, 0], [0.9, 0, 1, -0.9], [0.9, 0, -0.9, 1]], (A, B, C, D)),
            "/market/correlations",
            "among A, C and D (/market/correlations/0/2, /market/correlations/0/3 and /market/correlations/2/3)",
        ),
        (
            correlated([[1, 0], [0, 1]], (A, B | {"fees": {"per_share": 0.01}})),
            "/market/funds/1/price",
            "is required with a fee per share",
        ),
        ({"tax": {"gains": 25}}, "/tax/gains", "percentage"),
        ({"advisory_fee": 1}, "/advisory_fee", "below 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_menu_is_refused_with_its_cause(change, pointer, words):
    faults = refusal(read_plan, MENU | change)
    assert list(faults) == [pointer]
    assert words in faults[pointer]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"market": {"funds": [A]}}, "/market/funds"),
        ({"portfolios": [{"name": "all", "weights": {"stock": 1}}]}, "/portfolios"),
        ({"portfolio_drift": 0.1}, "/portfolio_drift"),
        ({"tax": {"gains": 0.25}}, "/tax"),
        ({"tax": {"interest": 0.25}}, "/tax"),
        ({"fees": [{"per_share": 0.01}], "market": ONE_FUND["market"] | {"price": 50}}, "/fees/0/per_share"),
    ],
)
def test_a_field_that_needs_a_review_says_so(change, pointer):
    faults = refusal(read_plan, ONE_FUND | change)
    assert list(faults) == [pointer]
    assert "needs a review" in faults[pointer]
    assert read_plan(ONE_FUND | change | {"review": "year"}).warnings == ()


@pytest.mark.parametrize("correlation", [1, -1])
def test_funds_that_move_as_one_or_cancel_out_are_solved(correlation):
    solution = solve(MENU | correlated([[1, correlation], [correlation, 1]]) | weighted(A=0.5, B=0.5))
    alone = solve(ONE_FUND | {"review": "year"}).action(t=0, cash=800, stock=0).weighted_shortfall
    expected = alone if correlation == 1 else 1000 - 800 * math.exp(0.07 * 2)
    assert solution.action(t=0, cash=800, stock=0).weighted_shortfall == pytest.approx(expected, abs=2)


@pytest.mark.parametrize(
    ("change", "codes"),
    [
        ({"market": MENU["market"] | {"r": 0.08}}, ["stock_earns_less_than_cash"]),
        ({"market": MENU["market"] | {"r": 0.06, "funds": [A, B | {"mu": 0.01}]}, "tax": {"gains": 0.4}}, []),
        ({"advisory_fee": 0.25}, ["high_fee_rate"]),
    ],
)
def test_a_menu_that_was_probably_not_meant_gets_a_warning(change, codes):
    assert [warning.code for warning in read_plan(MENU | change).warnings] == codes


@pytest.fixture(scope="module")
def taxed():
    funds = (A, B | {"price": 50, "fees": {"per_share": 0.01}})
    return solve(MENU | correlated([[1, 0.5], [0.5, 1]], funds) | {"tax": {"gains": 0.25}})


@pytest.mark.parametrize(
    ("holdings", "words"),
    [
        ([{"fund": "a", "value": 1}], '"a" is no fund of the plan; did you mean "A"?'),
        ([{"fund": "A", "value": 100}], '"A" needs its basis, as the plan has a tax on gains'),
        ([{"fund": "B", "value": 100, "basis": 90}], '"B" needs its price, as its fee is charged for each share'),
        ([{"fund": "A", "shares": 3, "basis": 90}], '"A" needs its price'),
        ([{"fund": "A", "value": 100, "lot": 10, "basis": 90}], '"A" needs its price'),
        ([{"fund": "A", "price": 3}], '"A" needs its value'),
        ([{"fund": "A", "value": 0}] * 2, '"A" is given twice'),
        ([{"fund": "A", "shares": 1e12, "price": 1e3, "basis": 0}], "must be worth at most"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_holdings_are_refused_with_their_cause(taxed, holdings, words):
    assert words in refusal(taxed.action, t=0, cash=0, holdings=holdings)["holdings"]


@pytest.mark.parametrize("one_fund", [{"stock": 1}, {"price": 1}, {"shares_held": 1}, {"basis": 1}])
def test_the_figures_of_one_fund_cannot_stand_for_several(taxed, one_fund):
    assert "several funds" in refusal(taxed.action, t=0, cash=0, **{"stock": 0} | one_fund)["holdings"]
    assert "cannot go with" in str(refusal(taxed.action, t=0, cash=0, holdings=[], **one_fund))


def test_one_fund_needs_its_basis_and_its_price():
    market = ONE_FUND["market"] | {"price": 50}
    solution = solve(ONE_FUND | {"review": "year", "market": market, "fees": {"per_share": 0.1}, "tax": {"gains": 0.2}})
    assert list(refusal(solution.action, t=0, cash=0, stock=500, price=50)) == ["basis"]
    assert list(refusal(solution.action, t=0, cash=500, stock=0)) == ["price"]
    assert list(refusal(solution.project, t=0, cash=0, stock=500)) == ["/basis"]
    sale = solution.action(t=2, cash=0, stock=500, price=25, basis=300)
    assert (sale.shares, sale.fee, sale.tax, sale.funding[0].pay) == pytest.approx((20, 2, 40, 458))


@pytest.mark.parametrize(
    ("change", "growth", "advisory_fees"),
    [
        ({"advisory_fee": 0.01}, 1.04 * 0.99, 0.01 * 500 * 1.04 * (1 + 1.04 * 0.99)),
        ({"advisory_fee": 0.01, "review": "year"}, 1.04 * 0.99, 0.01 * 500 * 1.04 * (1 + 1.04 * 0.99)),
        ({"tax": {"interest": 0.25}, "review": "year"}, 1.03, 0),
        ({"tax": {"interest": 0.25}, "advisory_fee": 0.01, "review": "year"}, 1.03 * 0.99, 5.15 * (1 + 1.03 * 0.99)),
    ],
)
def test_cash_grows_by_what_the_advisory_fee_and_the_tax_on_interest_leave(change, growth, advisory_fees):
    in_cash = {"market": ONE_FUND["market"] | {"cash_yield": 0.04}, "stock_limit": {"share": 0, "drift": 0}}
    solution, shortfall = solve(ONE_FUND | in_cash | change), 1000 - 500 * growth**2
    projection = solution.project(t=0, cash=500, stock=0, paths=2, review="year")
    assert solution.action(t=0, cash=500, stock=0).weighted_shortfall == pytest.approx(shortfall, abs=0.1)
    assert (projection.weighted_shortfall, projection.advisory_fees) == pytest.approx((shortfall, advisory_fees))
    assert (projection.fees, projection.taxes) == (0, 0)


@pytest.mark.parametrize("model", [{}, {"review": "year"}])
def test_the_advisory_fee_lowers_the_return_of_stock(model):
    """A client this far behind stays in stock and never reaches the goal, so the mean return is all that counts."""
    action = solve(ONE_FUND | model | {"advisory_fee": 0.02}).action(t=0, cash=0, stock=300)
    assert action.weighted_shortfall == pytest.approx(1000 - 300 * math.exp(0.07 * 2) * 0.98**2, abs=0.5)


def test_a_negative_yield_earns_no_tax_credit():
    plan = ONE_FUND | {"review": "year", "market": ONE_FUND["market"] | {"r": -0.01}, "tax": {"interest": 0.5}}
    assert read_plan(plan).problem.market.r == -0.01


@pytest.mark.parametrize("plan", [ONE_FUND, ONE_FUND | {"review": "year"}, MENU], ids=["paper", "reviews", "menu"])
def test_an_order_on_a_closed_day_gets_a_warning(plan):
    dated = plan | {"start": "2027-01-04"}
    solution = solve(dated | {"calendar": {"exchange": "XNYS", "holidays": ["2027-01-06"]}})

    def codes(solution, date, cash=500):
        return [warning.code for warning in solution.action(date=date, cash=cash, stock=0).warnings]

    own_holiday, saturday, exchanges_holiday = "2027-01-06", "2027-01-09", "2027-01-18"
    assert [codes(solution, date) for date in (own_holiday, saturday, exchanges_holiday)] == [["market_closed"]] * 3
    assert codes(solution, "2027-01-05") == []
    assert codes(solution, saturday, cash=0) == [], "there is no order"
    assert codes(solve(dated), saturday) == [], "there is no calendar"
