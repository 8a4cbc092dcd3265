"""What an answer says, and which questions are refused."""

import datetime as dt
import math
import random

import pytest

from goalfolio.core import GoalOverdue, InvalidInput, solve
from tests.cases import CASES, household, paper
from tests.solved import ask, solved

WEDDING = dt.date(2029, 6, 1)


def on(solution, date, cash, stock, **more):
    return solution.action(date=date, cash=cash, stock=stock, **more)


@pytest.mark.parametrize(
    ("name", "t", "cash", "stock", "side", "code"),
    [
        ("paper", 0, 0, 3, "hold", "hold"),
        ("paper", 0, 5, 0, "buy", "invest"),
        ("paper", 0, 0, 8.5, "sell", "lower_risk"),
        ("paper", 0.9, 7, 0, "buy", "reserve_for_goal"),
        ("paper", 0, 0, 20, "sell", "secure_goals"),
        ("paper", 0, 9, 20, "hold", "goals_secured"),
        ("paper", 1, 0, 5, "sell", "raise_cash"),
        ("retiree", 0, 100_000, 500_000, "sell", "stock_limit"),
    ],
)
def test_each_kind_of_answer_has_its_reason(name, t, cash, stock, side, code):
    action = ask(solved(name), t, cash, stock)
    assert (action.action, action.reason.code) == (side, code)


def test_a_reason_can_be_read_to_a_client():
    assert ask(solved("paper"), 0.9, 7, 0).reason.detail == "Keeps 3.00 in cash for goal 1 and invests the rest."
    detail = on(solved("couple"), WEDDING, 500_000, 0, funded=False).reason.detail
    assert detail.endswith("Pays EUR 15,000.00 to wedding, in full.")


def test_securing_sells_just_enough_and_leaves_the_rest():
    action = ask(solved("paper"), 0.3, 2, 30)
    assert (action.amount, action.after.cash, action.after.stock) == pytest.approx((7.02, 9, 22.98))


def test_safe_cash_counts_interest_and_the_deposits_to_come_but_not_todays():
    last_deposits = [dt.date(2028, 11, 1), dt.date(2028, 12, 1)]
    today = dt.date(2028, 10, 1)
    worth = {date: 1.03 ** (-(date - today).days / 365.25) for date in (*last_deposits, dt.date(2029, 1, 1))}
    safe = 1000 * worth[dt.date(2029, 1, 1)] - sum(25 * worth[date] for date in last_deposits)
    assert on(solved("student"), today, 0, 5000).after.cash == math.ceil(safe * 100) / 100


def test_a_sale_for_a_goal_is_rounded_so_that_no_cent_is_missing():
    for cents in range(0, 300, 7):
        action = on(solved("couple"), dt.date(2032, 1, 1), 88_000 + cents / 100, 50_000, funded=False)
        assert (action.funding[0].pay, action.after.cash) == (100_000, 0)


def test_whole_shares_are_bought_within_the_cash_and_sold_to_cover_the_goal():
    bought = on(solved("student"), dt.date(2027, 1, 1), 300, 0, price=31.27)
    assert (bought.shares, bought.amount, bought.after.cash) == (9, 281.43, 13.57)
    sold = on(solved("student"), dt.date(2029, 1, 1), 900, 500, price=31.27, funded=False)
    assert (sold.shares, sold.amount, sold.funding[0].pay, sold.after.cash) == (4, 125.08, 1000, 20.08)


def test_an_odd_lot_is_sold_when_all_of_it_is_needed():
    action = on(solved("student"), dt.date(2029, 1, 1), 0, 250, price=100, funded=False)
    assert (action.shares, action.amount, action.funding[0].pay) == (2.5, 250, 245)


def test_the_order_on_a_due_date_also_restores_the_stock_limit():
    action = on(solved("retiree"), dt.date(2027, 2, 1), 0, 700_000, funded=False)
    assert action.funding[0].pay == round(3500 * 1.025 ** (31 / 365.25), 2)
    assert action.after.stock / (action.after.cash + action.after.stock) == pytest.approx(0.6, abs=1e-6)


def test_a_sale_of_just_enough_for_an_essential_goal_may_end_within_the_drift():
    plan = paper() | {"stock_limit": {"share": 0.9, "drift": 0.1}}
    essential = plan | {"goals": [plan["goals"][0] | {"essential": True}, plan["goals"][1]]}
    rebalanced, bare = ask(solve(plan), 1, 0, 5.02), ask(solve(essential), 1, 0, 5.02)
    assert (rebalanced.after.stock, bare.after.stock) == pytest.approx((1.8, 2))
    assert bare.weighted_shortfall < rebalanced.weighted_shortfall


def test_what_cannot_be_guaranteed_is_named():
    retiree = solved("retiree")
    assert [w.code for w in ask(retiree, 0, 0, 4).warnings] == ["stock_limit_exceeded"]
    short = on(retiree, dt.date(2027, 2, 1), 1000, 1000, funded=False)
    assert (short.funding[0].pay, [w.code for w in short.warnings]) == (1995, ["essential_goal_short"])


def test_an_essential_goal_is_paid_where_a_bet_on_later_ones_would_be_better():
    plan = paper(second_weight=1)
    essential = plan | {"goals": [plan["goals"][0] | {"essential": True}, plan["goals"][1]]}
    assert ask(solved("paper-equal-weights"), 1, 0, 3.3).funding[0].pay == 0
    assert ask(solve(essential), 1, 0, 3.3).funding[0].pay == 3


def test_between_equal_choices_the_goal_is_paid():
    solution = solve(paper(mu=0, second_weight=1))
    assert [ask(solution, 1, cash, 0).funding[0].pay for cash in (1.3, 3, 4.7, 8.1)] == [1.3, 3, 3, 3]


def test_a_calendar_moves_the_day_to_ask_but_not_the_payments_date():
    calendar = {"settlement_days": 2, "holidays": ["2027-12-24"]}
    plan = household("EUR", 1, fees={"fixed": 5}, calendar=calendar, goals=[{"date": "2027-12-27", "amount": 900}])
    solution = solve(plan)
    day = on(solution, dt.date(2027, 6, 1), 900, 0).next_goal.date
    assert day == dt.date(2027, 12, 22)
    assert on(solution, day, 900, 0, funded=False).funding[0].date == dt.date(2027, 12, 27)


@pytest.mark.parametrize("name", ["paper", "paper-frictionless", "proportional", "family"])
def test_the_hold_range_holds_inside_and_trades_just_outside(name):
    chance, solution = random.Random(1), solved(name)
    for _ in range(150):
        t, (cash, stock, _) = chance.uniform(0, 1.99), chance.choice(CASES[name].values)
        action = ask(solution, t, round(cash * chance.uniform(0.5, 1.3), 2), round(stock * chance.uniform(0.5, 1.3), 2))
        wealth, low, high = (
            action.after.cash + action.after.stock,
            action.hold_range.min_stock,
            action.hold_range.max_stock,
        )
        for inside in (low + (high - low) * part for part in (1e-3, chance.random(), 1 - 1e-3)):
            assert ask(solution, t, max(wealth - inside, 0), inside).action == "hold"
        for outside in (low - 1e-5 * wealth, high + 1e-5 * wealth):
            if 0 <= outside <= wealth:
                assert ask(solution, t, wealth - outside, outside).action != "hold"


def test_a_time_within_a_millionth_of_a_due_date_is_that_date():
    assert [len(ask(solved("paper"), 1 + off, 5, 0).funding) for off in (-2e-6, -9e-7, 9e-7, 2e-6)] == [0, 1, 1, 0]


def test_a_paid_goal_is_not_paid_again():
    action = on(solved("couple"), WEDDING, 60_000, 0, funded=True)
    assert (action.funding, action.query.funded, action.next_goal.name) == ([], True, "house")
    assert ask(solved("paper"), 2, 1, 1, funded=True).next_goal is None


def test_a_missed_due_date_is_named():
    with pytest.raises(GoalOverdue, match="wedding") as overdue:
        on(solved("couple"), dt.date(2029, 6, 2), 1, 1, last_review=dt.date(2029, 5, 31))
    assert overdue.value.date == WEDDING
    assert on(solved("couple"), dt.date(2029, 6, 2), 1, 1, last_review=WEDDING).funding == []
    assert on(solved("couple"), WEDDING, 1, 1, last_review=dt.date(2029, 5, 1), funded=False).funding != []


@pytest.mark.parametrize(
    ("name", "question", "parameter"),
    [
        ("paper", {}, "t"),
        ("paper", {"t": 2.001}, "t"),
        ("paper", {"date": WEDDING}, "date"),
        ("paper", {"t": 1, "lot": 5}, "price"),
        ("paper", {"t": 0.5, "last_review": 0.6}, "last_review"),
        ("couple", {"t": 1, "date": WEDDING}, "date"),
        ("couple", {"date": dt.date(2026, 12, 31)}, "date"),
        ("couple", {"date": dt.date(2032, 1, 2)}, "date"),
        ("couple", {"date": WEDDING}, "funded"),
    ],
)
def test_a_question_that_has_no_answer_names_its_parameter(name, question, parameter):
    with pytest.raises(InvalidInput) as refusal:
        solved(name).action(cash=1, stock=1, **question)
    assert [fault.parameter for fault in refusal.value.faults] == [parameter]
