"""Fractions of a cent, the edges of fee tiers and fractions of a share never change what is right."""

import datetime as dt
import math
import random
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from functools import cache

import pytest

from goalfolio.core import solve
from tests.cases import household
from tests.numerical.books import Books
from tests.numerical.random_plans import START, random_plan

FEES = {"fixed": 6.45, "rate": 0.0025, "min": 3, "max": 55}
TWO_GOALS = [{"date": "2029-06-01", "amount": 15_000}, {"date": "2032-01-01", "amount": 100_000, "weight": 10}]


@cache
def house(**fees):
    goal = {"name": "house", "date": "2029-01-02", "amount": 60_000, "essential": True}
    return solve(household("USD", 0.8, fees=fees or {"fixed": 5}, goals=[goal], accuracy="fast"))


def on_the_day(solution, **question):
    return solution.action(date="2029-01-02", funded=False, **question)


def test_a_fraction_of_a_cent_does_not_undo_the_sale_that_secures_a_goal():
    solution = solve(household("EUR", 0.8, fees=FEES, goals=TWO_GOALS, inflation=0.02))
    for stock in (46_064.19, 46_064.196, 46_064.20):
        action = solution.action(date="2029-06-01", funded=False, cash=63_141.21, stock=stock)
        assert (action.action, action.amount, action.sell_all) == ("sell", math.floor(stock * 100 + 1e-6) / 100, True)


@pytest.mark.parametrize("seed", range(8))
def test_unrounded_holdings_get_the_advice_of_their_whole_cents(seed):
    chance = random.Random(seed)
    plan = random_plan(chance) | {"currency": "EUR"}
    solution, books = solve(plan), Books(plan)
    for _ in range(300):
        t = chance.choice([*books.bills, chance.randint(0, round(books.horizon * 365.25)) / 365.25])
        needed = books.safe_cash(t) + sum(bill.due for bill in books.bills.get(t, [])) or 1000
        wealth, share = needed * chance.uniform(0.5, 1.1), chance.choice([0, 1, chance.random()])
        cash, stock = round(wealth * (1 - share), 2), round(wealth * share, 2)
        moment = {"date": START + dt.timedelta(round(t * 365.25)), "funded": False}
        whole = solution.action(**moment, cash=cash, stock=stock)
        odd = solution.action(**moment, cash=cash + 0.0099 * chance.random(), stock=stock + 0.0099 * chance.random())
        assert (odd.action, odd.funding, odd.reason.code) == (whole.action, whole.funding, whole.reason.code)
        assert odd.amount == pytest.approx(whole.amount, abs=0.011)


def test_an_order_on_the_edge_of_a_tier_pays_that_tiers_fee():
    chance = random.Random(0)
    for cents in (249_999, *(chance.randint(10_000, 3_000_000) for _ in range(40))):
        edge, fees = cents / 100, [{"fixed": 5, "up_to": cents / 100}, {"fixed": 20, "above": cents / 100}]
        goals, grid = [{"t": 0, "amount": 100_000}], {"nodes": 8, "steps_per_year": 1}
        solution = solve(household("EUR", 1, fees=fees, goals=goals, grid=grid))
        on_edge, beyond = (solution.action(t=0, funded=False, cash=0, stock=stock) for stock in (edge, edge + 100))
        assert (on_edge.amount, on_edge.fee, beyond.fee) == (edge, 5, 20)


@pytest.mark.parametrize(
    ("stock", "price", "lot", "shares"),
    [(948.72, 41.249, 1, 23), (268.22, 55.79, 0.0001, 4.8076), (250, 100, 1, 2.5)],
)
def test_a_whole_holding_is_sold_as_the_shares_behind_its_rounded_value(stock, price, lot, shares):
    action = on_the_day(house(), cash=0, stock=stock, price=price, lot=lot)
    assert (action.shares, action.sell_all, action.amount) == (shares, True, stock)


@pytest.mark.parametrize("rounding", [ROUND_HALF_UP, ROUND_DOWN])
def test_no_sale_is_of_more_shares_than_are_held(rounding):
    chance = random.Random(1)
    for _ in range(1500):
        digits, price = chance.choice([0, 2, 4, 6]), round(chance.uniform(3, 700), chance.choice([2, 3]))
        held = round(chance.uniform(600, 70_000) / price, digits) or 1
        stock = float((Decimal(str(held)) * Decimal(str(price))).quantize(Decimal("0.01"), rounding))
        question = {"cash": round(chance.uniform(0, 30_000), 2), "stock": stock, "price": price}
        question["lot"] = chance.choice([1, 10.0**-digits])
        guessed, told = on_the_day(house(), **question), on_the_day(house(), **question, shares_held=held)
        assert guessed.shares <= held
        assert told.shares <= held
        assert told.sell_all == (told.shares == held)
        assert (told.amount, told.warnings) == (guessed.amount, guessed.warnings)


def test_a_value_above_that_of_the_shares_held_is_not_counted_on():
    action = on_the_day(house(), cash=0, stock=70_000, price=100, shares_held=500)
    assert (action.shares, action.amount, action.sell_all, action.funding[0].pay) == (500, 50_000, True, 49_995)
    assert [warning.code for warning in action.warnings] == ["essential_goal_short", "holding_mismatch"]


def test_a_debt_is_covered_before_the_goal_is_paid():
    action = on_the_day(house(), cash=-0.01, stock=70_000)
    assert (action.amount, action.funding[0].pay) == (pytest.approx(62_004, abs=1), 60_000)
    assert "the debt and today's payment" in action.reason.detail


def test_a_debt_that_no_sale_covers_is_named_and_one_below_a_cent_is_none():
    short = on_the_day(house(), cash=-500, stock=100)
    assert (short.amount, short.after.cash, short.funding[0].pay) == (100, -405, 0)
    assert "cash_negative" in [warning.code for warning in short.warnings]
    dust, none = (house().action(t=0.1, cash=cash, stock=4) for cash in (-0.000012, 0))
    assert (dust.action, dust.after, dust.warnings) == (none.action, none.after, none.warnings)


def test_a_withdrawal_comes_before_the_goal_and_leaves_the_advice_for_what_remains():
    action = on_the_day(house(), cash=1000, stock=61_000, withdraw=5000)
    assert (action.withdrawn, action.funding[0].pay, action.amount) == (5000, 56_995, 61_000)
    taken, poorer = (
        house().action(t=0.5, cash=45_000, stock=0, withdraw=5000),
        house().action(t=0.5, cash=40_000, stock=0),
    )
    assert (taken.amount, taken.after, taken.weighted_shortfall) == (
        poorer.amount,
        poorer.after,
        poorer.weighted_shortfall,
    )
    short = house().action(t=0.5, cash=100, stock=400, withdraw=5000)
    assert (short.withdrawn, [warning.code for warning in short.warnings]) == (495, ["withdrawal_short"])


@pytest.mark.parametrize("seed", range(8))
def test_debts_withdrawals_and_poor_fills_leave_no_debt_unless_a_warning_says_so(seed):
    chance = random.Random(seed)
    plan = random_plan(chance) | {"currency": "EUR"}
    solution, books = solve(plan), Books(plan)
    for _ in range(300):
        t, size = chance.choice([0, *books.bills]), max(bill.due for bills in books.bills.values() for bill in bills)
        cash, stock, withdraw = (
            round(size * chance.uniform(low, high), 2) for low, high in ((-0.3, 1), (0, 2), (-1, 1))
        )
        buffer, withdraw = chance.choice([0, 0.002, 0.03]), max(withdraw, 0)
        action = solution.action(t=t, funded=False, cash=cash, stock=stock, withdraw=withdraw, price_buffer=buffer)
        codes, spent = {each.code for each in action.warnings}, action.withdrawn + sum(f.pay for f in action.funding)
        order = action.amount * (1 if action.action == "buy" else -1)
        assert action.after.cash == pytest.approx(cash - spent - order - action.fee, abs=1e-6)
        assert (action.withdrawn < withdraw) == ("withdrawal_short" in codes)
        assert (action.after.cash < 0) == ("cash_negative" in codes)
        if not codes & {"cash_negative", "price_buffer_short"} and (order > 0 or spent > cash):
            filled = order + buffer * abs(order)
            assert cash - spent - filled - books.fee(filled) > -0.011
        if "price_buffer_short" in codes and len(plan["fees"]) != 2:  # a dearer tier can make a part the best sale
            assert action.sell_all


def test_a_buy_with_a_buffer_is_not_followed_by_one_of_the_buffer():
    solution = solve(household("USD", 1, fees={"fixed": 1}, goals=[{"t": 9, "amount": 900_000}], accuracy="fast"))
    bought = solution.action(t=0, cash=101_001, stock=0, price_buffer=0.01)
    again = solution.action(t=0, cash=bought.after.cash, stock=bought.after.stock, price_buffer=0.01)
    assert (bought.amount, bought.warnings, again.action) == (100_000, [], "hold")


def test_the_reason_is_what_set_the_size_of_the_sale():
    limited, secured = (house().action(date="2027-03-01", cash=5000, stock=stock) for stock in (400_000, 100_000))
    assert (limited.reason.code, secured.reason.code) == ("stock_limit", "secure_goals")


def test_a_reason_names_every_goal_of_the_day():
    goals = [{"name": "rent", "t": 1, "amount": 0.5}, {"name": "car", "t": 1, "amount": 2.5}]
    plan = {"market": {"mu": 0.3, "sigma": 0.4}, "fees": {"fixed": 0.02}}
    solution = solve(plan | {"goals": [*goals, {"t": 2, "amount": 6, "weight": 0.2}]})
    assert solution.action(t=0.9, cash=7, stock=0).reason.detail.startswith("Keeps 3.00 in cash for rent and car")
    assert solution.action(t=1, cash=9, stock=0).reason.detail.endswith("Pays 3.00 to rent and car, in full.")


@pytest.mark.parametrize(("weight", "warned"), [(10, False), (1e5, True), (1e7, True)])
def test_a_goal_that_drowns_in_the_weights_is_named(weight, warned):
    goals = [TWO_GOALS[0] | {"weight": weight}, {"name": "house", "date": "2032-01-01", "amount": 100_000}]
    warnings = solve(household("EUR", 0.8, fees=FEES, goals=goals, accuracy="fast")).warnings
    assert any(each.code == "goal_too_light" and "house" in each.detail for each in warnings) == warned


def test_a_goal_that_is_missed_by_a_few_euros_counts_as_nearly_paid_and_needs_no_top_up():
    saving = {"date": "2027-02-01", "amount": 300, "every": "month", "count": 59}
    goals = [{"date": "2032-01-01", "amount": 25_000}]
    solution = solve(household("EUR", 1, fees={"fixed": 1}, deposits=[saving], goals=goals, accuracy="fast"))
    scenario = {"t": 0, "cash": 3500, "stock": 0, "paths": 2000}
    [goal] = solution.project(**scenario).goals
    assert goal.percentiles.p50 >= 0.99
    assert goal.probability == goal.probability_99 > 0.5
    target = {"target_probability": goal.probability - 0.05}
    assert solution.project(**scenario, **target).top_up == 0
    assert solution.project(**scenario, **target, tolerance=0).top_up > 0
