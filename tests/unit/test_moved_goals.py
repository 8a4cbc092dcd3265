import datetime as dt

import pytest

from goalfolio.core.plan import read_plan
from goalfolio.core.plan.moved_goals import moved_goals
from tests.proposals.cases import short

TODAY = dt.date(2027, 6, 10)
TWICE, NEVER = "goal_paid_twice", "goal_never_paid"
LAST = {"name": "last", "date": "2035-01-01", "amount": 100}


def plan(goal, **changes):
    return read_plan(short({"name": "it", "amount": 100} | goal, LAST, cash=0)["plan"] | changes)


def once(date):
    return {"date": date}


def monthly(date, count):
    return {"date": date, "every": "month", "count": count, "essential": False}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (once("2027-06-09"), once("2027-06-10"), (TWICE, "2027-06-09", "2027-06-10")),
        (once("2027-03-01"), once("2031-03-01"), (TWICE, "2027-03-01", "2031-03-01")),
        (once("2027-06-10"), once("2027-06-09"), (NEVER, "2027-06-10", "2027-06-09")),
        (once("2027-06-10"), once("2028-01-01"), None),
        (once("2027-03-01"), once("2027-06-09"), None),
        (once("2027-03-01"), once("2027-08-01") | {"name": "another"}, None),
        (monthly("2027-01-01", 12), monthly("2027-01-01", 12) | {"amount": 5}, None),
        (monthly("2027-01-01", 12), monthly("2027-01-05", 12), None),
        (monthly("2027-01-01", 12), monthly("2027-01-20", 12), (TWICE, "2027-06-01", "2027-06-20")),
        (monthly("2027-01-20", 12), monthly("2027-01-01", 12), (NEVER, "2027-06-20", "2027-06-01")),
        (monthly("2027-01-01", 12), monthly("2027-07-01", 12), (TWICE, "2027-01-01", "2027-07-01")),
        (monthly("2027-01-01", 12), monthly("2027-07-01", 6), None),
        (monthly("2027-01-01", 12), monthly("2027-01-01", 24), None),
        (monthly("2027-01-01", 12), monthly("2027-01-01", 6), None),
        (monthly("2027-01-01", 6), monthly("2027-01-01", 12), None),
        (monthly("2027-01-01", 6), monthly("2027-07-01", 3), None),
        (monthly("2027-01-05", 12), monthly("2027-06-12", 7), (TWICE, "2027-06-05", "2027-06-12")),
        (monthly("2027-01-12", 12), monthly("2027-01-05", 24), (NEVER, "2027-06-12", "2027-06-05")),
        (once("2027-05-01"), monthly("2027-08-01", 4), (TWICE, "2027-05-01", "2027-08-01")),
        (monthly("2027-08-01", 4), once("2027-05-01"), (NEVER, "2027-08-01", "2027-05-01")),
    ],
)
def test_a_payment_that_crosses_the_date_is_named(old, new, expected):
    found = [(each.code, each.detail.split(", across")[0]) for each in moved_goals(plan(old), plan(new), TODAY)]
    assert found == (
        [(expected[0], 'A payment to "it" has moved from {1} to {2}'.format(*expected))] if expected else []
    )


def test_a_payment_that_moves_before_a_later_start_is_never_paid():
    old, new = plan(monthly("2027-01-20", 12)), plan(monthly("2027-01-01", 12), start="2027-06-10")
    assert [each.code for each in moved_goals(old, new, TODAY)] == [NEVER]
    assert list(moved_goals(old, plan(monthly("2027-01-20", 12), start="2027-06-10"), TODAY)) == []


def test_a_new_plan_takes_over_no_sooner_than_it_starts():
    old, new = plan(monthly("2027-01-12", 12)), plan(monthly("2027-01-20", 12), start="2027-06-15")
    assert [each.code for each in moved_goals(old, new, TODAY)] == [TWICE]


def test_a_calendar_can_move_a_goal_whose_own_date_stays():
    settling = plan(once("2027-06-11"), calendar={"exchange": "XNYS", "settlement_days": 2})
    assert [each.code for each in moved_goals(plan(once("2027-06-11")), settling, TODAY)] == [NEVER]
