"""Following the served actions through simulated markets gives V. Right values with wrong advice are worthless."""

import math

import numpy as np
import pytest

from goalfolio.core import Solution
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Moment
from goalfolio.core.solver.solve import solve_plan
from tests.cases import CASES, household, paper
from tests.numerical.books import Books
from tests.solved import ask, solved, stored, value

LOOKING_LOSS = 0.13
"""V is for a client who always watches. One who looks every dt loses up to this times sigma sqrt(dt): at 16.5%
volatility, 3e-3 of the worst shortfall for looking weekly."""


def all_at_once(solved_plan):
    """Asks the kernel behind `Solution.action`, since millions of single actions would take too long."""
    advisor = Advisor(solved_plan.open())

    def advise(t, cash, stock):
        decisions = advisor.snapshot(Moment(t=t)).decide_sums(cash, stock)
        return decisions["order"], decisions["paid"]

    return advise


def one_by_one(solution):
    def advise(t, cash, stock):
        actions = [ask(solution, t, *holdings, funded=False) for holdings in zip(cash, stock, strict=True)]
        orders = [action.amount * (-1 if action.action == "sell" else 1) for action in actions]
        return np.array(orders), np.array([sum(item.pay for item in action.funding) for action in actions])

    return advise


def simulate(plan, advise, cash, stock, paths, looks):
    """Each path's weighted shortfall, and its gains from the market's surprises, whose mean is 0."""
    books, random = Books(plan), np.random.default_rng(7)
    events = sorted(t for t in {0.0, *books.bills, *books.deposits} if t <= books.horizon)
    reviews = (t for t in np.arange(0, books.horizon, 1 / looks) if np.abs(np.subtract(events, t)).min() > 1e-4)
    cash, stock, last = np.full(paths, float(cash)), np.full(paths, float(stock)), 0.0
    shortfall, luck = np.zeros(paths), np.zeros((10, paths))
    for t in sorted({*events, *reviews}):
        dt = t - last
        surprise = np.exp(books.sigma * math.sqrt(dt) * random.standard_normal(paths) - books.sigma**2 * dt / 2)
        era, wealth = min(int(5 * t / books.horizon), 4), cash + stock
        luck[era] += stock * (surprise - 1)
        luck[5 + era] += stock * (surprise - 1) * (wealth < np.median(wealth))
        cash = cash * math.exp(books.r * dt) + books.deposits.get(t, 0)
        stock, last = stock * math.exp(books.mu * dt) * surprise, t
        order, paid = advise(t, cash, stock)
        cash, stock = (
            cash - order - books.rounded(books.fee(order) + 1e-9 * (books.decimals is not None)) - paid,
            stock + order,
        )
        assert min(cash.min(), stock.min()) > -1e-6
        cash, stock = cash.clip(0), stock.clip(0)
        for bill in books.bills.get(t, []):
            shortfall += bill.weight * (bill.due - paid.clip(0, bill.due))
            paid = paid - bill.due
    return shortfall, luck


def mean_and_error(shortfall, luck):
    """Regressing on luck removes most of the noise, and no bias."""
    design = np.column_stack([np.ones(len(shortfall)), luck.T / (luck.std() or 1)])
    fit = np.linalg.lstsq(design, shortfall)[0]
    return fit[0], (shortfall - design @ fit).std() / math.sqrt(len(shortfall))


def check_gives_v(plan, solved_plan, cash, stock, paths, looks):
    solution, worst = Solution(plan, solved_plan), solved_plan.summary.worst_shortfall
    mean, error = mean_and_error(*simulate(plan, all_at_once(solved_plan), cash, stock, paths, looks))
    excess, noise = (mean - value(solution, 0, cash, stock)) / worst, 3 * error / worst + 5e-4
    assert -noise < excess < noise + LOOKING_LOSS * plan["market"]["sigma"] / math.sqrt(looks)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cash", "stock", "paths", "looks"),
    [
        ("one-goal", 4, 0, 10_000, 200),
        ("paper", 3, 0, 10_000, 200),
        ("paper", 3, 4.5, 10_000, 200),
        ("paper-high-fee", 0, 6, 10_000, 200),
        ("paper-equal-weights", 2, 2, 10_000, 200),
        ("paper-low-return", 0, 6, 10_000, 200),
        ("paper-frictionless", 3, 0, 5_000, 200),
        ("proportional", 6, 0, 10_000, 200),
        ("student", 300, 0, 10_000, 365),
        ("couple", 20_000, 25_000, 5_000, 104),
        ("family", 40_000, 80_000, 4_000, 52),
        ("retiree", 320_000, 480_000, 4_000, 52),
    ],
)
def test_the_reference_plans(name, cash, stock, paths, looks):
    check_gives_v(CASES[name].plan, stored(name), cash, stock, paths, looks)


@pytest.mark.slow
def test_what_is_lost_by_looking_seldom_vanishes_with_the_interval():
    name = "paper-low-return"
    plan, solution = CASES[name].plan, solved(name)
    (seldom, first), (often, second) = (
        mean_and_error(*simulate(plan, all_at_once(stored(name)), 0, 6, 10_000, looks)) for looks in (25, 400)
    )
    always = often - (seldom - often) / 3
    assert always == pytest.approx(value(solution, 0, 0, 6), abs=3 * math.hypot(first / 3, 4 * second / 3) + 5e-4 * 4.2)
    assert seldom > often


SAME_DAY = household(
    "JPY",
    0.5,
    fees=[{"rate": 0.004, "min": 300, "max": 2000}, {"side": "sell", "rate": 0.003}],
    deposits=[{"date": "2027-01-31", "amount": 20_000, "every": "month", "count": 30}],
    goals=[
        {"name": "rent", "date": "2028-02-29", "amount": 300_000, "essential": True},
        {"name": "trip", "date": "2028-02-29", "amount": 400_000, "weight": 0.5},
        {"name": "gift", "date": "2028-02-29", "amount": 200_000, "weight": 0.9},
        {"name": "car", "date": "2030-06-01", "amount": 1_500_000},
    ],
)
INCOME = paper(fees={"fixed": 0.005, "rate": 0.002}) | {
    "market": {"mu": 0.1, "sigma": 0.2, "r": 0.02},
    "goals": [{"t": 0.25, "amount": 0.5, "every": "quarter", "count": 16}],
}


@pytest.mark.parametrize(
    ("plan", "cash", "stock"), [(SAME_DAY, 1_300_000, 0), (INCOME, 3, 3)], ids=["same day", "income"]
)
def test_plans_in_which_paying_less_is_right(plan, cash, stock):
    check_gives_v(plan, solve_plan(plan), cash, stock, 5_000, 104)


@pytest.mark.parametrize(("name", "cash"), [("paper-equal-weights", 5), ("student", 300)])
def test_single_actions_lead_to_the_same_ends(name, cash):
    plan, solution = CASES[name].plan, solved(name)
    singly, _ = simulate(plan, one_by_one(solution), cash, 0, 40, 52)
    together, _ = simulate(plan, all_at_once(stored(name)), cash, 0, 40, 52)
    assert singly.any()
    assert singly == pytest.approx(together, abs=1e-9)
