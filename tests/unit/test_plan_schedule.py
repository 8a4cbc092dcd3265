"""When goals fall due and deposits arrive."""

import datetime as dt
import random
from calendar import monthrange
from itertools import pairwise

import pytest

from goalfolio.core.model.problem import Deposit
from goalfolio.core.plan import read_plan
from tests.cases import paper

DAY = dt.timedelta(1)
REAL_MONEY = {"start": "2027-01-01", "currency": "EUR", "stock_limit": {"share": 1}}


def scheduled(*goals, **fields):
    return read_plan(paper() | {"goals": [{"amount": 100} | goal for goal in goals]} | fields).problem


def dates(problem):
    return [str(day.date) for day in problem.due_dates]


def times(problem):
    return [day.t for day in problem.due_dates]


def dues(problem):
    return [payment.due for day in problem.due_dates for payment in day.payments]


def test_a_year_has_365_and_a_quarter_days():
    problem = scheduled({"date": "2031-01-01"}, {"date": "2027-01-02"}, start="2027-01-01")
    assert times(problem) == [1 / 365.25, 4]


@pytest.mark.parametrize("when", [{"t": 0}, {"t": -5e-7}, {"t": 5e-7}, {"date": "2027-01-01"}])
def test_a_goal_may_be_due_at_the_start(when):
    problem = scheduled(when, start="2027-01-01")
    assert (times(problem), dates(problem)) == ([0], ["2027-01-01"])


@pytest.mark.parametrize(
    ("every", "expected"),
    [
        ("month", ["2027-01-31", "2027-02-28", "2027-03-31", "2027-04-30"]),
        ("month", ["2027-12-30", "2028-01-30", "2028-02-29", "2028-03-30"]),
        ("quarter", ["2027-08-31", "2027-11-30", "2028-02-29", "2028-05-31"]),
        ("year", ["2028-02-29", "2029-02-28", "2030-02-28", "2031-02-28", "2032-02-29"]),
    ],
)
def test_a_series_returns_to_its_day_after_a_short_month(every, expected):
    problem = scheduled({"date": expected[0], "every": every, "count": len(expected)}, start="2027-01-01")
    assert dates(problem) == expected


def test_without_dates_a_month_is_a_twelfth_of_a_year():
    problem = scheduled({"t": 1, "every": "month", "count": 3})
    assert times(problem) == pytest.approx([12 / 12, 13 / 12, 14 / 12])


def test_growth_steps_up_every_twelve_months_from_the_first_payment():
    problem = scheduled({"t": 0.5, "every": "quarter", "count": 9, "growth": 0.1})
    assert dues(problem) == pytest.approx([100] * 4 + [110] * 4 + [121])


def test_growth_comes_on_top_of_inflation_and_counts_as_shortfall():
    problem = scheduled({"t": 1, "every": "year", "count": 2, "growth": 0.1}, inflation=0.5)
    assert dues(problem) == pytest.approx([150, 247.5])
    assert problem.worst_shortfall == pytest.approx(210)


def test_a_series_that_began_earlier_keeps_its_remaining_payments_and_its_growth():
    series = {"date": "2025-01-01", "every": "year", "count": 4, "growth": 0.1}
    problem = scheduled(series, start="2027-01-01")
    assert dates(problem) == ["2027-01-01", "2028-01-01"]
    assert dues(problem) == pytest.approx([121, 133.1])


def test_goals_of_one_day_are_paid_essential_first_then_by_weight():
    problem = scheduled(
        {"name": "light", "t": 1, "weight": 0.5},
        {"name": "heavy", "t": 1 + 9e-7, "weight": 2},
        {"name": "rent", "t": 1, "weight": 0.1, "essential": True},
        {"name": "later", "t": 1 + 2e-6},
    )
    paying_order = [[payment.goal for payment in day.payments] for day in problem.due_dates]
    assert paying_order == [["rent", "heavy", "light"], ["later"]]


def test_goals_of_equal_weight_keep_their_order_whatever_the_rounding():
    goals = [{"date": "2029-03-01", "amount": amount} for amount in (10.01, 333.33, 7.77, 1e6, 42)]
    [day] = scheduled(*goals, inflation=0.023, **REAL_MONEY).due_dates
    assert [payment.goal for payment in day.payments] == ["goal 1", "goal 2", "goal 3", "goal 4", "goal 5"]


def test_default_names_follow_the_list_and_not_the_time():
    problem = scheduled({"t": 3}, {"t": 2, "name": "car"}, {"t": 1})
    assert [day.payments[0].goal for day in problem.due_dates] == ["goal 3", "car", "goal 1"]


def test_a_time_has_a_date_only_on_a_whole_day():
    problem = scheduled({"t": 1}, {"t": 4 + 5e-7}, start="2027-01-01")
    assert [(day.t, day.date) for day in problem.due_dates] == [(1, None), (4, dt.date(2031, 1, 1))]


def test_with_real_money_a_time_moves_to_the_nearest_day():
    problem = scheduled({"t": 1}, {"t": 2}, deposits=[{"t": 0.5, "amount": 1}], **REAL_MONEY)
    assert dates(problem) == ["2028-01-01", "2029-01-01"]
    assert times(problem) == [365 / 365.25, 731 / 365.25]
    assert problem.deposits[0].t == 183 / 365.25


@pytest.mark.parametrize(
    ("date", "settlement_days", "expected"),
    [
        pytest.param("2027-03-10", 0, "2027-03-10", id="a Wednesday stays"),
        pytest.param("2027-03-14", 0, "2027-03-12", id="Sunday to Friday"),
        pytest.param("2027-03-14", 2, "2027-03-10", id="Sunday to Wednesday"),
        pytest.param("2027-03-15", 1, "2027-03-12", id="Monday to Friday"),
        pytest.param("2027-03-30", 2, "2027-03-24", id="across Easter"),
        pytest.param("2027-03-29", 0, "2027-03-25", id="on a holiday"),
        pytest.param("2027-01-04", 3, "2027-01-01", id="never before the start"),
    ],
)
def test_a_calendar_moves_a_goal_to_the_last_sale_that_settles_in_time(date, settlement_days, expected):
    calendar = {"settlement_days": settlement_days, "holidays": ["2027-03-29", "2027-03-26"]}
    [day] = scheduled({"date": date}, start="2027-01-01", calendar=calendar).due_dates
    assert (str(day.date), str(day.payments[0].date)) == (expected, date)


def test_a_calendar_merges_a_weekends_goals_and_inflates_each_to_its_own_date():
    problem = scheduled({"t": 4}, {"date": "2030-01-06"}, start="2026-01-05", calendar={}, inflation=0.1)
    assert dates(problem) == ["2030-01-04"]
    assert dues(problem) == pytest.approx([146.41, 146.41 * 1.1 ** (1 / 365.25)], rel=1e-12)


def test_deposits_are_sorted_summed_and_put_exactly_on_a_due_date():
    sent = [(1 + 8e-7, 1), (0.5, 2), (1 - 8e-7, 4), (0.5 + 5e-7, 8), (0.25, 0)]
    problem = scheduled({"t": 1}, deposits=[{"t": t, "amount": amount} for t, amount in sent])
    assert problem.deposits == (Deposit(0.5, 10), Deposit(1, 5))


def test_only_deposits_after_the_start_and_up_to_the_last_goal_count():
    series = {"t": -1, "amount": 10, "every": "year", "count": 9, "growth": 1}
    assert scheduled({"t": 2}, deposits=[series]).deposits == (Deposit(1, 40), Deposit(2, 80))


def test_a_sum_of_deposits_is_still_in_whole_cents():
    deposits = [{"date": "2027-06-01", "amount": amount} for amount in (0.1, 0.2)]
    assert scheduled({"t": 1}, deposits=deposits, **REAL_MONEY).deposits[0].amount == 0.3


def months_later(date, months):
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    return dt.date(year, month + 1, min(date.day, monthrange(year, month + 1)[1]))


def last_sale(date, settlement_days, holidays):
    """Walk back a day at a time, until the sale and all its days of settlement have been counted."""
    trading_days = 0
    while (trading_days := trading_days + (date.weekday() < 5 and date not in holidays)) <= settlement_days:
        date -= DAY
    return date


@pytest.mark.parametrize("seed", range(40))
def test_a_random_series_agrees_with_counting_day_by_day(seed):
    rng = random.Random(seed)
    start = dt.date(2027, 1, 1) + rng.randrange(800) * DAY
    first = months_later(dt.date(2027, 1, rng.choice([1, 15, 29, 30, 31])), rng.randrange(36))
    every, step = rng.choice([("month", 1), ("quarter", 3), ("year", 12)])
    holidays, lag = [start + rng.randrange(2000) * DAY for _ in range(300)], rng.randrange(4)
    goal = {"date": first, "every": every, "count": 40, "growth": 0.03, "weight": 0.7, "essential": True}
    calendar = {"settlement_days": lag, "holidays": holidays}

    problem = scheduled(goal, **REAL_MONEY | {"start": start}, inflation=0.02, calendar=calendar)

    amounts = {months_later(first, k * step): 100 * 1.03 ** (k * step // 12) for k in range(40)}
    paid = [(day, payment) for day in problem.due_dates for payment in day.payments]
    assert [payment.date for _, payment in paid] == [date for date in amounts if date >= start]
    assert all(earlier < later for earlier, later in pairwise(times(problem)))
    for day, payment in paid:
        amount = amounts[payment.date]
        assert day.date == max(last_sale(payment.date, lag, holidays), start)
        assert day.t == (day.date - start).days / 365.25
        assert payment.due == round(amount * 1.02 ** ((payment.date - start).days / 365.25), 2)
        assert payment.weight * payment.due == pytest.approx(0.7 * amount, rel=1e-14)
