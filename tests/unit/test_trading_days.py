"""A sale is planned so that its cash has come, and a plan is told when its exchange's holidays run out."""

import datetime as dt

import holidays
import pytest

from goalfolio.core.plan import read_plan
from goalfolio.core.plan.trading_days import trading_days


def parsed(date, exchange, settlement_days=0):
    return read_plan(
        {
            "start": "2027-01-04",
            "market": {"compound_return": 0.06, "sigma": 0.15},
            "fees": {"fixed": 1},
            "calendar": {"exchange": exchange, "settlement_days": settlement_days},
            "goals": [{"date": date, "amount": 1000}],
        }
    )


@pytest.mark.parametrize(
    ("exchange", "settlement_days", "date", "sale"),
    [
        ("XNYS", 1, "2027-11-11", "2027-11-09"),  # Veterans Day
        ("NYSE", 1, "2027-10-11", "2027-10-07"),  # Columbus Day
        ("XNAS", 1, "2027-10-12", "2027-10-11"),  # a sale on Columbus Day settles on the next
        ("XNYS", 2, "2027-11-12", "2027-11-09"),
        ("XNYS", 2, "2027-11-15", "2027-11-11"),
        ("XNYS", 1, "2027-03-29", "2027-03-25"),  # on Good Friday the banks are open, and the exchange is not
        ("XNYS", 0, "2027-11-11", "2027-11-11"),
        ("XTSE", 1, "2027-09-30", "2027-09-28"),
        ("XHKG", 2, "2027-12-24", "2027-12-21"),
        ("XLON", 2, "2027-11-11", "2027-11-09"),
    ],
)
def test_a_day_on_which_the_banks_are_closed_settles_nothing(exchange, settlement_days, date, sale):
    assert str(parsed(date, exchange, settlement_days).problem.due_dates[0].date) == sale


@pytest.mark.parametrize(("exchange", "last"), [("XNSE", 2035), ("BSE", 2035), ("XNZE", 2052), ("XSHG", 2027)])
def test_holidays_that_run_out_early_get_a_warning(exchange, last):
    def warnings(year):
        return {each.code: each.detail for each in parsed(f"{year}-06-15", exchange).warnings}

    assert "holidays_unknown" not in warnings(last)
    assert f"to {last}." in warnings(last + 1)["holidays_unknown"]


def test_the_holidays_that_are_known_still_count_after_that():
    assert dt.date(2040, 1, 26) in trading_days("XNSE", ()).calendar.holidays.tolist()  # Republic Day


@pytest.mark.parametrize(("exchange", "feast"), [("XNSE", "Dussehra"), ("XNZE", "Matariki"), ("XIDX", "Joint")])
def test_the_last_known_year_is_that_of_the_package(exchange, feast):
    days = holidays.financial_holidays(exchange, years=range(2020, 2060), language="en_US").get_named(feast)
    assert trading_days(exchange, ()).known_years[-1] == max(days).year
