"""A client who follows the served orders fund by fund, with books that use no code of the product."""

import math
from typing import NamedTuple

import numpy as np

from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.advice.checks import locate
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
    met: dict
    minimum_paid: dict
    """For each goal, whether every payment was."""


class Economy:
    """Prices over those that the plan expects, and the gap x in the real rate, on each path. A real client's plan has
    the default figures, and starts in the `state` 0, 1 or 2: the low, its own or the high rate.
    """

    def __init__(self, books, paths, dearer, state):
        self.spread, self._random = 0.0 if books.prices_are_certain else 0.03, np.random.default_rng(8)
        self.dearer, self._ups = np.full(paths, float(dearer)), np.tile(np.arange(2) < state, (paths, 1))

    @property
    def x(self):
        return math.sqrt(2) * self.spread * (self._ups.sum(axis=1) - 1)

    @property
    def conditions(self):
        """The advice takes 0.6 of the gap between the yield and inflation for x."""
        return np.column_stack([self.dearer - 1, self.x, self.x - self.x / 0.6])

    def wait(self, dt):
        """The state counts how many of two switches are up, each of which may flip. Returns the surprise."""
        surprise = self.spread * math.sqrt(dt) * self._random.standard_normal(len(self.dearer))
        self.dearer = self.dearer * np.exp(-surprise)
        self._ups ^= self._random.random(self._ups.shape) < (1 - 0.85**dt) / 2
        return surprise


def advise(solution, t, cash, values, bases, conditions):
    """The code behind `action`, for many accounts in one call: the order for each fund, and the sum paid."""
    stored, accounts = solution._advisor.solution, plain_accounts(cash, values.sum(axis=1), conditions)
    snapshot = snapshot_of(stored, locate(stored.manifest, Moment(t=t))._replace(conditions=None))
    holdings = np.zeros(values.shape, HOLDING)
    holdings["value"], holdings["basis"] = values, bases
    decisions, orders = snapshot.decide(accounts, holdings)
    return orders["order"] if orders.size else decisions["order"][:, None], decisions["paid"]


def record_payment(seen, books, goal, t, dearer, paid):
    prices = (1 + goal.get("inflation", books.inflation)) ** t * (dearer if books.follows_prices(goal) else 1)
    due = books.rounded(goal["amount"] * prices)
    minimum = books.rounded(due * goal.get("minimum", 0) / goal["amount"])
    rest, loss = np.maximum(due - minimum, 1e-9), goal.get("loss", "gradual" if "every" in goal else "linear")
    lacking = LOSSES[loss]((due - paid).clip(0, rest), rest)
    seen.losses[:] += goal.get("weight", 1) / prices * (10 * (minimum - paid).clip(0) + lacking)
    seen.met[goal["name"]] &= paid >= (0.9 if "every" in goal else 0.99) * due - books.cent
    seen.minimum_paid[goal["name"]] &= paid >= minimum - books.cent


def leftover_loss(plan, left):
    """`left` is in the money of the start."""
    sums = [goal["amount"] * goal.get("count", 1) for goal in plan["goals"]]
    stake = np.dot(sums, [goal.get("weight", 1) for goal in plan["goals"]])
    return plan.get("leftover", {"weight": 0.1})["weight"] * stake * sum(sums) / (sum(sums) + left)


def follow(plan, solution, cash, paths, value=0.0, basis=0.0, dearer=1, state=1):
    """For a plan with a currency, no fee per share, and goals that never share a day. `value` is in each fund."""
    books, random, last = FundBooks(plan), np.random.default_rng(7), 0.0
    sigma = np.array([fund["sigma"] for fund in books.funds.values()])
    growth = np.log1p([fund["compound_return"] for fund in books.funds.values()]) - books.advisory_rate
    economy, at_twice_the_prices = Economy(books, paths, dearer, state), FundBooks(plan, dearer=2)
    cash, (values, bases) = (
        np.full(paths, float(cash)),
        (np.full((paths, len(sigma)), float(x)) for x in (value, basis)),
    )
    met = ({name: np.ones(paths, bool) for name in books.goals} for _ in range(2))
    seen = Paths(*np.zeros((3, paths)), np.zeros((25, paths)), *met)
    for t in (t for t in review_times(books) if t <= books.horizon):
        dt, normal = t - last, random.standard_normal(values.shape) @ np.linalg.cholesky(books.correlations).T
        returns = np.exp(growth * dt + sigma * math.sqrt(dt) * normal)
        gain, wealth = (
            (values * (returns - np.exp((growth + sigma**2 / 2) * dt))).sum(axis=1),
            cash + values.sum(axis=1),
        )
        era, quarter = min(int(5 * t / books.horizon), 4), np.searchsorted(np.percentile(wealth, [10, 25, 50]), wealth)
        seen.luck[4 * era + quarter, np.arange(paths)] += gain
        cash, returns = cash * np.exp(economy.x * dt), returns * np.exp(np.outer(economy.x * dt, sigma < 0.1))
        seen.luck[20 + era] += wealth * economy.wait(dt)
        indexed = at_twice_the_prices.grown(0, last, t) - books.grown(0, last, t)
        cash = books.grown(cash, last, t) + (economy.dearer - 1) * indexed
        values, last = books.rounded(values * returns), t
        orders, paid = advise(solution, t, cash, values, bases, economy.conditions)
        sold = (-orders).clip(0) / np.where(values > 0, values, 1)
        taxes = books.rounded(books.gains * sold * (values - bases).clip(0) + 1e-9).sum(axis=1)
        fees = sum(books.rounded(books.fund_fee(fund, orders[:, f]) + 1e-9) for f, fund in enumerate(books.funds))
        cash, values = cash - orders.sum(axis=1) - fees - taxes - paid, values + orders
        assert min(cash.min(), values.min()) > -1e-6
        cash, values, bases = cash.clip(0), values.clip(0), bases * (1 - sold) + orders.clip(0)
        seen.orders[:] += (orders != 0).sum(axis=1)
        seen.taxes[:] += taxes
        for bill in books.bills.get(t, []):
            record_payment(seen, books, books.goals[bill.goal], t, economy.dearer, paid)
    prices = economy.dearer * (1 + books.inflation) ** last
    seen.losses[:] += leftover_loss(plan, (cash + values.sum(axis=1) - plan.get("cash_reserve", 0)).clip(0) / prices)
    return seen
