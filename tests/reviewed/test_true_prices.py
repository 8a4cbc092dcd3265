"""For a real client, history keeps its own prices. The expected figures come from books that are kept here."""

import numpy as np
import pytest

from goalfolio.core import solve
from goalfolio.core.history.returns import built_in_history, month_number
from tests.cases import household

SPENDING = {"name": "spending", "date": "2028-01-01", "amount": 45_000, "every": "year", "count": 29, "essential": True}
PENSION = {"date": "2028-01-01", "amount": 30_000, "every": "year", "count": 29}


def plan(goal, **fields):
    return household("USD", 1, review="year", inflation=0.02, fees=[], goals=[goal], grid={"nodes": 30}) | fields


def rule(projection, strategy):
    return next(each for each in projection.comparisons if each.strategy == strategy)


def own_history(years, inflation, cash=0.0, **funds):
    """Each series has the same yearly rate in every month."""

    def months(rate):
        return [(1 + rate) ** (1 / 12) - 1] * 12 * years

    funds = {name: months(rate) for name, rate in funds.items()}
    returns = {"start": "2000-01", "funds": funds, "cash": months(cash), "inflation": months(inflation)}
    return {"history": {"returns": returns, "trace": "2000-01"}}


@pytest.mark.parametrize(("follows_prices", "paid"), [(False, 450), (True, 535)])
def test_a_level_pension_is_eaten_by_the_inflation_of_its_years(follows_prices, paid):
    past, wealth, windows = built_in_history(), 600_000, np.arange(535)
    stock, prices = (
        np.cumprod(np.append(1, 1 + each[month_number("1950-01") - past.first :]))
        for each in (past.funds["us_stocks"], past.inflation)
    )
    for month in range(12, 12 * 30, 12):
        dearer = prices[windows + month] / prices[windows]
        wealth = wealth * stock[windows + month] / stock[windows + month - 12]
        wealth = np.where(wealth >= 0, wealth + 30_000 * dearer**follows_prices - 45_000 * dearer, -1)
    solution = solve(plan(SPENDING, deposits=[PENSION | {"follows_prices": follows_prices}]))
    projection = solution.project(t=0, cash=0, stock=600_000, scenario={"history": {"from": "1950-01"}})
    assert (projection.paths, np.sum(wealth >= 0)) == (535, paid)
    assert rule(projection, "hold").goals[0].probability == pytest.approx(paid / 535)


def test_a_later_pension_that_follows_prices_has_them_from_the_start_on():
    later = PENSION | {"date": "2031-01-01", "count": 3}
    deposits = [later | {"follows_prices": True}, later | {"amount": 1000}]
    solution = solve(plan(SPENDING | {"count": 6}, deposits=deposits))
    trace = solution.project(t=0, cash=500_000, stock=0, scenario=own_history(6, 0.1, stock=0.05)).trace
    assert [row.deposit for row in trace] == pytest.approx(
        [0] * 4 + [30_000 * 1.1**k + 1000 for k in (4, 5, 6)], rel=1e-4
    )
    assert [row.funding[0].due for row in trace[1:]] == pytest.approx(45_000 * 1.1 ** np.arange(1, 7), rel=1e-4)


@pytest.mark.parametrize("inflation", [0.02, 0.12])
def test_bonds_are_no_proof_against_inflation(inflation):
    funds = [{"name": "shares", "mu": 0.08, "sigma": 0.17}, {"name": "bonds", "mu": 0.04, "sigma": 0.05}]
    portfolios = [{"name": each["name"], "weights": {each["name"]: 1}} for each in funds]
    goal = {"date": "2032-01-01", "amount": 100_000}
    solution = solve(plan(goal, market={"cash_yield": 0.03, "funds": funds}, portfolios=portfolios))
    start = {"t": 0, "cash": 0, "holdings": [{"fund": "bonds", "value": 95_000}]}
    past = solution.project(**start, scenario=own_history(5, inflation, cash=0.04, shares=0.04, bonds=0.04))
    funded = min(0.95 * (1.04 / (1 + inflation)) ** 5, 1)
    assert [each.goals[0].mean_funded for each in (past, rule(past, "hold"))] == pytest.approx([funded] * 2, rel=1e-4)


@pytest.mark.parametrize("first", ["1929-06", "1972-11", "2008-01"])
def test_a_trace_tells_what_was_known_and_replays_through_single_questions(first):
    income = SPENDING | {"amount": 5000, "minimum": 3000, "every": "quarter", "count": 16, "essential": False}
    saving = {"date": "2027-02-10", "amount": 400, "every": "month", "count": 40}
    solution, past = solve(plan(income, review="quarter", fees={"fixed": 4}, deposits=[saving])), built_in_history()
    scenario = {"history": {"from": first, "to": f"{int(first[:4]) + 6}-01", "trace": first}}
    trace = solution.project(t=0, cash=60_000, stock=0, scenario=scenario).trace
    prices, start = np.cumprod(np.append(1, 1 + past.inflation)), month_number(first) - past.first
    for row, now in zip(trace, range(start, start + 60, 3), strict=True):
        today = {name: getattr(row, name) for name in ("price_index", "cash_yield", "inflation")}
        known = [(1 + past.cash[now - 1]) ** 12 - 1, prices[now] / prices[now - 12] - 1]
        if np.isnan(known[0]):  # no yield is known before 1934, so the advice is told the plan's real rate
            known = [0.03, 0.02]
        assert list(today.values()) == pytest.approx([prices[now] / prices[start], *known], rel=2e-4)
        action = solution.action(date=row.date, cash=row.cash, stock=row.stock, funded=False, **today)
        assert (row.orders, row.funding, row.after) == (action.orders, action.funding, action.after)
    assert sum(len(row.orders) for row in trace) > 3
