"""Every answer can be carried out as it stands, whatever the plan, the day and the holdings."""

import datetime as dt
import math
import random

import numpy as np
import pytest

from tests.numerical.books import Books, explained
from tests.numerical.random_plans import EDGES, START, edge_plan, random_plan
from tests.solved import solve_within
from tests.sweeps import SWEEP

QUESTIONS = 250


def random_question(chance, books):
    last = round(books.horizon * 365.25)
    events = [round(t * 365.25) for t in (*books.bills, *books.bills, *books.deposits)]
    days = min(chance.choice([chance.randint(0, last), chance.choice(events), chance.choice(events) + 1]), last)
    t = days / 365.25
    due_today = sum(bill.due for bill in books.bills.get(t, []))
    needed = (books.safe_cash(t) + due_today) or 1000
    fee = float(books.fee(np.float64(-needed)))
    near = [needed, needed + fee, due_today, due_today + fee, fee]
    wealth = chance.choice([0, 100 * needed, chance.choice(near), *(needed * chance.uniform(0, 1.2) for _ in range(6))])
    stock = wealth * chance.choice([0, 1, books.share, min(books.cap, 1), chance.random(), chance.random()])
    holdings = {"cash": wealth - stock, "stock": stock}
    if chance.random() < 0.8:
        holdings = {name: float(books.rounded(money)) for name, money in holdings.items()}
    question = {"date": START + dt.timedelta(days=days), "funded": chance.random() < 0.2, **holdings}
    if chance.random() < 0.4:
        question |= {
            "price": round(needed * 10 ** chance.uniform(-5, -1), 4) or 1,
            "lot": chance.choice([1, 1, 10, 0.001]),
        }
    return question


def check(solution, books, question):
    action = solution.action(**question)
    cash, stock, after, t = question["cash"], question["stock"], action.after, action.query.t
    order = {"buy": 1, "sell": -1, "hold": 0}[action.action] * action.amount
    paid, warnings = math.fsum(item.pay for item in action.funding), {warning.code for warning in action.warnings}
    dust = 1e-11 * (cash + stock)
    cent = dust if books.decimals is None else 10.0**-books.decimals

    assert (action.amount > 0) == (action.action != "hold")
    assert after.cash == pytest.approx(cash - order - action.fee - paid, abs=dust, rel=0)
    assert after.stock == pytest.approx(stock + order, abs=dust, rel=0)
    assert min(after.cash, after.stock) >= 0
    assert action.fee == pytest.approx(books.fee(np.float64(order)), abs=cent / 2 + dust)
    for money in (action.amount, action.fee, *(item.pay for item in action.funding)):
        assert money == books.rounded(money)
    if "price" in question:
        lots = action.shares / question["lot"]
        assert action.amount == pytest.approx(action.shares * question["price"], abs=cent + dust)
        assert lots == pytest.approx(round(lots), abs=1e-4) or (order < 0 and after.stock < cent + dust)

    bills = [] if question["funded"] else books.bills.get(t, [])
    assert [(item.goal, item.due) for item in action.funding] == [(b.goal, pytest.approx(b.due)) for b in bills]
    assert all(0 <= item.pay <= item.due for item in action.funding)
    liquid = cash + max(stock - books.fee(np.float64(-stock)), 0) - 2 * cent
    assert paid >= min(sum(bill.due for bill in bills if bill.essential), liquid) - dust

    wealth = after.cash + after.stock
    if order > 0:
        assert after.stock <= books.share * wealth + dust
    if after.stock > books.cap * wealth + cent + 1e-9 * wealth:
        assert "stock_limit_exceeded" in warnings
        assert min(cash - paid, 0) + stock < books.fee(np.float64(-stock)) + 2 * cent
    assert not (cent and order < 0) or action.amount > action.fee

    safe = books.safe_cash(t)
    if liquid > safe + sum(bill.due for bill in bills) + cent and wealth > 100 * action.fee:
        assert all(item.pay == item.due for item in action.funding)
        assert after.cash >= safe - 10 * cent - 1e-9 * safe
        # A fee larger than the stock can eat the safe cash, once the limit compels a sale.
        assert (
            books.fee(np.float64(-stock)) > stock or action.weighted_shortfall < 2e-3 * solution.summary.worst_shortfall
        )

    again = question | {"cash": after.cash, "stock": after.stock, "funded": True}
    assert solution.action(**again).action == "hold"
    assert action.hold_range.min_stock <= after.stock <= action.hold_range.max_stock
    assert 0 <= action.weighted_shortfall <= solution.summary.worst_shortfall * (1 + 1e-9)


def check_plan(plan, seed, questions=QUESTIONS):
    solution, books, chance = solve_within(plan, max_refine_seconds=3), Books(plan), random.Random(seed)
    for _ in range(questions):
        question = random_question(chance, books)
        with explained(plan, solution, question):
            check(solution, books, question)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20 * SWEEP))
def test_ordinary_plans(seed):
    check_plan(random_plan(random.Random(seed)), seed)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", EDGES)
def test_plans_at_the_edges(name, seed):
    check_plan(edge_plan(name, seed), seed)
