"""A reason is true of the whole order and the whole account, and no answer loses a goal or money by a slip."""

import datetime as dt
from functools import cache

import pytest

from goalfolio.core import GoalOverdue, InvalidInput, solve
from tests.cases import household, plain

CAR = {"name": "car", "date": "2027-06-10", "amount": 11_000, "essential": True}
HOUSE = {"name": "house", "date": "2029-01-01", "amount": 50_000}


def plan(*goals, **fields):
    document = household("EUR", 1, review="month", fees={"fixed": 5}, goals=list(goals), accuracy="fast") | fields
    return document if document["review"] == "continuous" else plain(document)


@cache
def car_and_house():
    return solve(plan(CAR, HOUSE))


@pytest.mark.parametrize("date", ["2027-06-11", "2027-06-30"])
def test_until_the_next_review_a_question_says_whether_the_goal_was_paid(date):
    def ask(**more):
        return car_and_house().action(date=date, cash=60_000, stock=0, **more)

    with pytest.raises(InvalidInput, match=r"funded: is required until the next review, as car fell due on 2027-06-10"):
        ask()
    for unpaid in ({"funded": False}, {"last_review": "2027-06-01"}, {"funded": True, "last_review": "2027-06-01"}):
        with pytest.raises(GoalOverdue) as refusal:
            ask(**unpaid)
        assert refusal.value.date == dt.date(2027, 6, 10)
    assert ask(funded=True).action == "buy"
    assert ask(last_review="2027-06-10", funded=False).reason.code == "between_reviews"


@pytest.mark.parametrize("date", ["2027-06-09", "2027-07-01"])
def test_at_other_times_it_need_not(date):
    assert car_and_house().action(date=date, cash=90_000, stock=0).action == "buy"


def test_the_last_goal_is_not_taken_for_surplus():
    with pytest.raises(InvalidInput, match="house fell due"):
        car_and_house().action(date="2029-01-02", cash=50_000, stock=0)


def test_a_sale_beyond_the_payment_says_how_much_the_payment_needs():
    action = car_and_house().action(date="2027-06-10", cash=0, stock=64_000, funded=False)
    assert action.amount > 50_000
    assert (
        f"Sells EUR {action.amount:,.2f}: EUR 11,000.00 to raise cash for today's payment, and" in action.reason.detail
    )
    just_enough = car_and_house().action(date="2027-06-10", cash=0, stock=30_000, funded=False)
    assert just_enough.reason.detail.startswith("Sells EUR 11,005.00 to raise cash for today's payment, leaving 100%")


def test_the_share_in_stock_counts_the_reserve():
    solution = solve(plan(HOUSE, cash_reserve=10_000, stock_limit={"share": 0.8}))
    assert "to hold 40% in stock" in solution.action(t=0, cash=20_000, stock=0).reason.detail
    detail = solution.action(t=0, cash=10_000, stock=10_000).reason.detail
    assert detail.endswith("to hold 40% in stock: the limit is 80% of the money beyond the cash reserve.")


def test_security_that_rests_on_deposits_says_so():
    saving = {"date": "2027-02-01", "amount": 1000, "every": "month", "count": 20}

    def reason(amount, cash, stock=0, surplus_share=0):
        solution = solve(plan(HOUSE | {"amount": amount}, deposits=[saving], surplus_share=surplus_share))
        return solution.action(t=0, cash=cash, stock=stock).reason.detail

    assert reason(15_000, 0) == "The deposits to come cover every later goal, provided that they are made."
    assert reason(50_000, 35_000).startswith("Cash and the deposits to come cover every later goal, provided")
    assert reason(50_000, 50_000) == "Cash, with its interest, covers every later goal."
    assert "in cash and the deposits to come secure" in reason(50_000, 0, 35_000)
    assert "secure if the deposits to come are made" in reason(50_000, 35_000, surplus_share=1)


@pytest.mark.parametrize("fields", [{}, {"tax": {"gains": 0.3}}, {"review": "continuous"}])
def test_a_sale_for_the_limit_raises_something(fields):
    solution = solve(plan(HOUSE, stock_limit={"share": 0.6, "drift": 0}, **fields))
    basis = {"basis": 0} if "tax" in fields else {}
    for stock in (600.5, 601, 603, 610):
        action = solution.action(t=0, cash=400, stock=stock, **basis)
        assert action.action == "sell"
        assert action.amount > action.fee + action.tax
    crumb = solution.action(t=0, cash=1.5, stock=4, **basis)
    assert (crumb.action, [each.code for each in crumb.warnings]) == ("hold", ["stock_limit_exceeded"])
