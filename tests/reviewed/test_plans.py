"""The fields that came with the model with reviews: how each is read, and how a contradiction is refused."""

import datetime as dt
import random

import pytest

from goalfolio.core import solve
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.plan import read_plan
from goalfolio.core.sizing import check_solvable

START = dt.date(2027, 1, 1)  # a Friday
MARKET = {"mu": 0.07, "sigma": 0.2}


def goal(**fields):
    return {"goals": [({"amount": 100} if "t" in fields else {"amount": 100, "date": "2027-07-15"}) | fields]}


def limit(*schedule, **fields):
    return {"stock_limit": {"share": 0.8, "schedule": list(schedule)} | fields}


def plan(*parts, **fields):
    document = {"start": START, "review": "month", "market": MARKET, "fees": []} | goal()
    for part in (*parts, fields):
        document |= part
    return document


def problem(*parts, **fields):
    return read_plan(plan(*parts, **fields)).problem


def warnings(*parts, **fields):
    return {each.code: each.detail for each in read_plan(plan(*parts, **fields)).warnings}


def faults(document):
    with pytest.raises(InvalidInput) as refusal:
        read_plan(document)
    return {fault.pointer: fault.detail for fault in refusal.value.faults}


def days(times, start=START):
    return [str(start + dt.timedelta(round(t * 365.25))) for t in times]


def due_days(*parts, **fields):
    return [str(day.date) for day in problem(*parts, **fields).due_dates]


def dues(*parts, **fields):
    return [payment.due for day in problem(*parts, **fields).due_dates for payment in day.payments]


@pytest.mark.parametrize("review", ["month", None])
@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ({"every": "week", "count": 3}, ["2027-01-31", "2027-02-07", "2027-02-14"]),
        ({"every": "fortnight", "count": 3}, ["2027-01-31", "2027-02-14", "2027-02-28"]),
        ({"every": "fortnight", "until": "2027-02-28"}, ["2027-01-31", "2027-02-14", "2027-02-28"]),
        ({"every": "fortnight", "until": "2027-02-27"}, ["2027-01-31", "2027-02-14"]),
        ({"every": "month", "until": "2027-03-30"}, ["2027-01-31", "2027-02-28"]),
        ({"every": "year", "until": "2027-01-31"}, ["2027-01-31"]),
    ],
)
def test_a_series_of_goals_or_deposits_falls_on_its_days(series, expected, review):
    entry = {"date": "2027-01-31", "amount": 10} | series
    assert due_days(goals=[entry], review=review) == expected
    assert days(deposit.t for deposit in problem(deposits=[entry], review=review).deposits) == expected


def test_until_keeps_just_the_payments_of_a_longer_series_up_to_that_day():
    draw = random.Random(1)
    for _ in range(60):
        every = draw.choice(["week", "fortnight", "month", "quarter", "year"])
        first = START + dt.timedelta(draw.randrange(800))
        longer = due_days(goal(date=first, every=every, count=90))
        until = dt.date.fromisoformat(draw.choice(longer[1:-1])) + dt.timedelta(draw.choice([-1, 0, 1]))
        assert due_days(goal(date=first, every=every, until=until)) == [day for day in longer if day <= str(until)]


def test_a_weekly_series_grows_on_its_anniversary_and_not_after_52_payments():
    amounts = dues(goal(date="2027-03-01", every="week", count=107, growth=0.1))
    assert amounts == pytest.approx([100] * 53 + [110] * 52 + [121] * 2)


@pytest.mark.parametrize(("own", "due"), [(None, 100 * 1.02**4), (0, 100), (0.05, 100 * 1.05**4), (-0.5, 6.25)])
def test_a_goals_own_inflation_replaces_the_plans_and_raises_its_minimum_too(own, due):
    read = problem(goal(t=4, inflation=own, minimum=40), inflation=0.02)
    [payment] = read.due_dates[0].payments
    assert (payment.due, payment.due * payment.minimum) == pytest.approx((due, 0.4 * due))
    assert read.worst_shortfall == pytest.approx(10 * 40 + 60)


def test_a_goals_own_inflation_may_be_a_percentage_by_mistake():
    assert warnings(goal(inflation=0.5)) == {
        "high_inflation": "The inflation of /goals/0 is 50% a year. Check its unit."
    }


@pytest.mark.parametrize(
    ("calendar", "date", "due"),
    [
        ({"exchange": "XNYS"}, "2027-07-05", "2027-07-02"),  # Independence Day is kept on the Monday
        ({"exchange": "XNYS", "holidays": ["2027-07-02"]}, "2027-07-05", "2027-07-01"),
        ({"exchange": "XETR", "settlement_days": 2}, "2027-03-30", "2027-03-24"),  # over Easter
        ({"exchange": "XSAU"}, "2027-07-16", "2027-07-15"),  # closed on a Friday
        ({"exchange": "XSAU"}, "2027-07-18", "2027-07-18"),  # open on a Sunday
        ({"exchange": "XSAU", "settlement_days": 1}, "2027-07-18", "2027-07-15"),
    ],
)
def test_an_exchange_brings_its_holidays_and_its_weekend(calendar, date, due):
    assert due_days(goal(date=date), calendar=calendar) == [due]


def test_holidays_after_2100_are_said_to_be_unknown():
    calendar = {"exchange": "XNYS"}
    assert warnings(goal(date="2100-12-31"), calendar=calendar) == {}
    assert "to 2100" in warnings(goal(date="2101-01-05"), calendar=calendar)["holidays_unknown"]
    assert warnings(goal(date="2101-01-05"), calendar={"settlement_days": 1}) == {}


@pytest.mark.parametrize(
    ("fields", "between"),
    [
        ({}, ["02-01", "03-01", "04-01", "05-01", "06-01", "07-01"]),
        ({"calendar": {}}, ["02-01", "03-01", "04-01", "05-03", "06-01", "07-01"]),
        ({"calendar": {"holidays": ["2027-04-01"]}, "review": "quarter"}, ["04-02", "07-01"]),
        ({"review": "year"}, []),
    ],
)
def test_reviews_fall_at_the_start_at_each_interval_and_on_each_due_date(fields, between):
    assert days(problem(fields).reviews.times) == [f"2027-{day}" for day in ("01-01", *between, "07-15")]


def test_weekly_reviews_move_off_a_friday_weekend_and_need_no_dates():
    times = problem(goal(date="2027-01-19"), review="week", calendar={"exchange": "XSAU"}).reviews.times
    assert days(times) == ["2027-01-01", "2027-01-10", "2027-01-17", "2027-01-19"]
    assert problem(goal(t=0.6), start=None, review="quarter").reviews.times.tolist() == [0, 0.25, 0.5, 0.6]


@pytest.fixture(scope="module")
def solution():
    return solve(plan(calendar={}, accuracy="fast"))


@pytest.mark.parametrize(
    ("asked", "next_review"),
    [
        ("2027-01-01", "2027-02-01"),
        ("2027-04-30", "2027-05-03"),
        ("2027-05-01", "2027-05-03"),
        ("2027-07-01", "2027-07-15"),
        ("2027-07-15", "2027-08-02"),
        ("2027-08-02", "2027-09-01"),
        ("2040-03-05", "2040-04-02"),
    ],
)
def test_an_answer_names_the_next_review_also_after_the_last_goal(solution, asked, next_review):
    review = solution.action(date=asked, cash=50, stock=20).next_review
    assert [str(review.date)] == days([review.t]) == [next_review]


def test_the_other_fields_reach_the_problem_with_their_defaults():
    plain = problem().reviews
    assert (plain.worst_fall, plain.surplus_share, plain.min_order, plain.corridors) == (0.4, None, 0, ((0, 1, 0, 1),))
    assert problem(market=MARKET | {"sigma": 0.7}).reviews.worst_fall == 1
    glide = limit({"t": 0.25, "share": 0.6, "min_share": 0.6}, {"date": "2031-01-01", "share": 0}, min_share=0.3)
    read = problem(glide, market=MARKET | {"worst_fall": 1}, surplus_share=0, min_order=5, cash_reserve=7)
    assert read.reviews.corridors == ((0, 0.8, 0.3, 1), (0.25, 0.6, 0.6, 1), (4, 0, 0, 1))
    assert (read.reviews.worst_fall, read.reviews.surplus_share, read.reviews.min_order) == (1, 0, 5)
    assert read.cash_reserve == 7
    [payment] = problem(goal(minimum=100, loss="squared", protect=True)).due_dates[0].payments
    assert (payment.minimum, payment.loss, payment.protected) == (1, "squared", True)


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        (goal(minimum=100.01), "/goals/0/minimum", "at most amount"),
        (goal(loss="cubed"), "/goals/0/loss", "all_or_nothing"),
        (goal(t=50, inflation=1), "/goals/0/inflation", "max_amount"),
        (limit(min_share=0.81), "/stock_limit/min_share", "at most share"),
        (limit({"t": 1, "share": 0.3, "min_share": 0.4}), "/stock_limit/schedule/0/min_share", "at most share"),
        (limit({"t": 1}), "/stock_limit/schedule/0/share", "required"),
        (limit({"share": 0.3}), "/stock_limit/schedule/0/t", "required"),
        (limit({"t": 2, "share": 0.5}, {"t": 1, "share": 0.3}), "/stock_limit/schedule/1/t", "later"),
        (limit({"t": 4, "share": 0.5}, {"date": "2031-01-01", "share": 0}), "/stock_limit/schedule/1/date", "later"),
        (limit({"date": "2028-01-01", "share": 0}) | goal(t=1) | {"start": None}, "/start", "required"),
        (goal(t=1, every="week", until="2029-01-01") | {"start": None}, "/start", "required"),
        (goal(every="week", until="2027-07-14"), "/goals/0/until", "before the first"),
        (goal(t=3, every="week", until="2028-01-01"), "/goals/0/until", "before the first"),
        (
            {"deposits": [{"t": 0.4, "amount": 1, "every": "week", "until": "2027-02-01"}]},
            "/deposits/0/until",
            "before the first",
        ),
        (goal(every="week", until="2028-01-01", count=3), "/goals/0/until", "cannot go with count"),
        (goal(until="2028-01-01", growth=0.1), "/goals/0/every", "required with until"),
        (goal(every="week", until="9999-12-31"), "/goals/0/until", "max_payments"),
        (goal(every="year", until="2200-01-01"), "/goals/0/until", "max_years"),
        ({"calendar": {"exchange": "MOON"}}, "/calendar/exchange", "code of an exchange"),
        ({"calendar": {"exchange": "xnys"}}, "/calendar/exchange", 'did you mean "XNYS"'),
        ({"market": MARKET | {"worst_fall": 0}}, "/market/worst_fall", "above 0"),
        ({"market": MARKET | {"worst_fall": 30}}, "/market/worst_fall", "percentage"),
        ({"review": "day"}, "/review", "week"),
        ({"min_order": 1e14}, "/min_order", "max_amount"),
        ({"cash_reserve": -1}, "/cash_reserve", "at least 0"),
        ({"scheme": "penalty"}, "/scheme", "review"),
        ({"grid": {"steps_per_year": 12}}, "/grid/steps_per_year", "review"),
    ],
)
def test_a_contradiction_is_refused_at_its_field(change, pointer, words):
    found = faults(plan(change))
    assert list(found) == [pointer]
    assert words in found[pointer]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        (goal(minimum=1), "/goals/0/minimum"),
        (goal(loss="squared"), "/goals/0/loss"),
        (goal(protect=True), "/goals/0/protect"),
        ({"market": MARKET | {"worst_fall": 0.3}}, "/market/worst_fall"),
        (limit(min_share=0.1), "/stock_limit/min_share"),
        (limit({"t": 0.2, "share": 0.5}), "/stock_limit/schedule"),
        ({"surplus_share": 0}, "/surplus_share"),
        ({"min_order": 1}, "/min_order"),
    ],
)
def test_a_field_that_needs_a_review_says_so(change, pointer):
    assert problem(change).reviews
    assert faults(plan(change, review=None)) == {
        pointer: 'needs a review: give the plan "review": "month", or leave this field out'
    }


def test_a_default_needs_no_review_and_nor_does_a_reserve():
    defaults = goal(minimum=0, loss="linear", protect=False) | limit(min_share=0)
    assert problem(defaults, review=None, min_order=0, cash_reserve=5).reviews is None


@pytest.mark.parametrize(
    ("change", "limits", "pointer", "words"),
    [
        ({"grid": {"nodes": 1_000_000}}, Limits(), "/grid", "max_solve_bytes"),
        (goal(t=100) | {"review": "week"}, Limits(max_solve_seconds=1), "/accuracy", "max_solve_seconds"),
    ],
)
def test_too_much_work_is_refused_before_any_is_done(change, limits, pointer, words):
    check_solvable(read_plan(plan()), limits)
    with pytest.raises(InvalidInput, match=words) as refusal:
        check_solvable(read_plan(plan(change)), limits)
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]
