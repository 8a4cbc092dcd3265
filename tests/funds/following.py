"""A client who follows the served orders fund by fund, with books that use no code of the product."""

import math
from typing import NamedTuple

import numpy as np

from goalfolio.core.advice.question import Moment
from goalfolio.core.model.accounts import plain_accounts
from goalfolio.core.model.baskets import HOLDING
from tests.funds.books import FundBooks
from tests.reviewed.following import review_times
from tests.reviewed.reference import LOSSES


class Paths(NamedTuple):
    losses: np.ndarray
    orders: np.ndarray
    taxes: np.ndarray
    luck: np.ndarray
    """Gains from the market's surprises, whose mean is 0."""


def advise(solution, t, cash, values, bases):
    """The code behind `action`, for many accounts in one call: the order for each fund, and the sum paid."""
    snapshot, accounts = solution._advisor.snapshot(Moment(t=t)), plain_accounts(cash, values.sum(axis=1))
    holdings = np.zeros(values.shape, HOLDING)
    holdings["value"], holdings["basis"] = values, bases
    decisions, orders = snapshot.decide(accounts, holdings)
    return orders["order"] if orders.size else decisions["order"][:, None], decisions["paid"]


def loss_of(books, bill, paid):
    goal = books.goals[bill.goal]
    minimum = books.rounded(bill.due * goal.get("minimum", 0) / goal["amount"])
    rest = bill.due - minimum
    lacking = LOSSES[goal.get("loss", "linear")]((bill.due - paid).clip(0, rest), rest)
    return bill.weight * (10 * (minimum - paid).clip(0) + lacking)


def follow(plan, solution, cash, paths, value=0.0, basis=0.0):
    """For a plan with a currency, no fee per share, and goals that never share a day. `value` is in each fund."""
    books, random, last = FundBooks(plan), np.random.default_rng(7), 0.0
    sigma = np.array([fund["sigma"] for fund in books.funds.values()])
    growth = np.log1p([fund["compound_return"] for fund in books.funds.values()]) - books.advisory_rate
    cash, (values, bases) = (
        np.full(paths, float(cash)),
        (np.full((paths, len(sigma)), float(x)) for x in (value, basis)),
    )
    seen = Paths(*np.zeros((3, paths)), np.zeros((20, paths)))
    for t in (t for t in review_times(books) if t <= books.horizon):
        dt, normal = t - last, random.standard_normal(values.shape) @ np.linalg.cholesky(books.correlations).T
        returns = np.exp(growth * dt + sigma * math.sqrt(dt) * normal)
        gain, wealth = (
            (values * (returns - np.exp((growth + sigma**2 / 2) * dt))).sum(axis=1),
            cash + values.sum(axis=1),
        )
        era, quarter = min(int(5 * t / books.horizon), 4), np.searchsorted(np.percentile(wealth, [10, 25, 50]), wealth)
        seen.luck[4 * era + quarter, np.arange(paths)] += gain
        cash, values, last = books.grown(cash, last, t), books.rounded(values * returns), t
        orders, paid = advise(solution, t, cash, values, bases)
        sold = (-orders).clip(0) / np.where(values > 0, values, 1)
        taxes = books.rounded(books.gains * sold * (values - bases).clip(0) + 1e-9).sum(axis=1)
        fees = sum(books.rounded(books.fund_fee(fund, orders[:, f]) + 1e-9) for f, fund in enumerate(books.funds))
        cash, values = cash - orders.sum(axis=1) - fees - taxes - paid, values + orders
        assert min(cash.min(), values.min()) > -1e-6
        cash, values, bases = cash.clip(0), values.clip(0), bases * (1 - sold) + orders.clip(0)
        seen.orders[:] += (orders != 0).sum(axis=1)
        seen.taxes[:] += taxes
        seen.losses[:] += sum(loss_of(books, bill, paid) for bill in books.bills.get(t, []))
    return seen
