"""A client who follows the served advice at each review, with books that use no code of the product."""

import math
from dataclasses import dataclass

import numpy as np

from goalfolio.core.advice.question import Moment
from tests.numerical.books import Books
from tests.reviewed.reference import LOSSES


@dataclass
class Paths:
    losses: np.ndarray
    orders: np.ndarray
    least_cash: np.ndarray
    """After any review."""
    paid: dict
    """For each goal, the share that its worst payment got."""
    luck: np.ndarray
    """Gains from the market's surprises, whose mean is 0."""


def all_at_once(solution):
    """The code behind `action`, for many accounts in one call."""

    def advise(t, cash, stock):
        decisions = solution._advisor.snapshot(Moment(t=t)).decide_sums(cash, stock)
        return decisions["order"], decisions["paid"]

    return advise


def one_by_one(solution):
    def advise(t, cash, stock):
        actions = [solution.action(t=t, cash=c, stock=s, funded=False) for c, s in zip(cash, stock, strict=True)]
        orders = [action.amount * (-1 if action.action == "sell" else 1) for action in actions]
        return np.array(orders), np.array([sum(item.pay for item in action.funding) for action in actions])

    return advise


def review_times(books):
    series = {"date": books.plan["start"], "amount": 1, "every": books.plan["review"], "count": 12 * 50}
    return sorted({*books.bills, *Books(books.plan | {"deposits": [series]}).deposits})


def follow(plan, advise, cash, stock, paths):
    """For a plan with a `start`, and with named goals that never share a day."""
    books, random, goals = Books(plan), np.random.default_rng(7), {goal["name"]: goal for goal in plan["goals"]}
    cash, stock, last = np.full(paths, float(cash)), np.full(paths, float(stock)), 0.0
    seen = Paths(
        np.zeros(paths), np.zeros(paths), np.full(paths, np.inf), dict.fromkeys(goals, 1.0), np.zeros((10, paths))
    )
    for t in (t for t in review_times(books) if t <= books.horizon):
        dt = t - last
        surprise = np.exp(books.sigma * math.sqrt(dt) * random.standard_normal(paths) - books.sigma**2 * dt / 2)
        era, wealth = min(int(5 * t / books.horizon), 4), cash + stock
        seen.luck[era] += stock * (surprise - 1)
        seen.luck[5 + era] += stock * (surprise - 1) * (wealth < np.median(wealth))
        saved = sum(
            amount * math.exp(books.r * (t - when)) for when, amount in books.deposits.items() if last < when <= t
        )
        cash, stock, last = cash * math.exp(books.r * dt) + saved, stock * math.exp(books.mu * dt) * surprise, t
        order, paid = advise(t, cash, stock)
        cash, stock = cash - order - books.rounded(books.fee(order) + 1e-9) - paid, stock + order
        assert min(cash.min(), stock.min()) > -1e-6
        cash, stock = cash.clip(0), stock.clip(0)
        seen.orders += order != 0
        seen.least_cash = np.minimum(seen.least_cash, cash)
        for bill in books.bills.get(t, []):
            goal = goals[bill.goal]
            minimum = books.rounded(bill.due * goal.get("minimum", 0) / goal["amount"])
            seen.losses += 10 * bill.weight * (minimum - paid).clip(0)
            if rest := bill.due - minimum:
                seen.losses += bill.weight * LOSSES[goal.get("loss", "linear")]((bill.due - paid).clip(0, rest), rest)
            seen.paid[bill.goal] = np.minimum(seen.paid[bill.goal], paid / bill.due)
    return seen
