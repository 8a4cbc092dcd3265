"""The rules of thumb that the policy is compared with, and the orders and payments that an account allows them.

Each takes up its mix at the start and reconsiders once a quarter. At every review it keeps to the stock limit, and
all but the annuity and the 4% rule pay what is due as far as their cash and stock allow.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Records, inline_kernel, lean_kernel
from goalfolio.core.model.accounts import DECISION, cash_after, plain_account, record, rounded_account
from goalfolio.core.model.baskets import (
    FUND_ORDER,
    LEG,
    Demands,
    close_account,
    nearest_portfolio,
    open_account,
    size_orders,
    spread,
)
from goalfolio.core.model.fees import HOLD
from goalfolio.core.model.funds import FundTerms, fund_fee, terms_of
from goalfolio.core.model.lives import anyone_alive
from goalfolio.core.model.market import arrivals
from goalfolio.core.model.money import Broker
from goalfolio.core.model.orders import Order, affordable, beyond_cap, buy, no_order, sell
from goalfolio.core.projection.ledger import Ledger, book
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.strategies import Strategy
from goalfolio.core.projection.timeline import ReviewDate, Timeline, each_month
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.reviewed import ReviewedManifest


class Habits(NamedTuple):
    """What decides whether a rule of thumb places an order at one review."""

    dearest: float
    """The share of an order that its fee must stay below, or 0 if none is placed by choice."""
    min_order: float
    min_share: float
    least_share: float
    """Below this share in stock it must rebalance."""


class Scratch(NamedTuple):
    """Room for the work on one account."""

    legs: Records
    orders: Records
    decisions: Records
    any_portfolio: NDArray[np.bool_]


def scratch_for(terms: FundTerms | None) -> Scratch:
    portfolios, funds = terms.weights.shape if terms else (0, 0)
    return Scratch(np.empty(funds, LEG), np.empty(funds, FUND_ORDER), np.empty(1, DECISION), np.ones(portfolios, bool))


@lean_kernel
def trade_and_pay(
    ledger: Ledger, terms: Broker, dues: Floats, habits: Habits, desired_orders: Floats, scratch: Scratch
) -> None:
    """Pay as much of each path's due, in minor units, as its account allows.

    A desired order is positive to buy. It is placed if a sale is needed anyway, or if the `habits`
    allow it. Any order clears it.
    """
    cash, stock, decision = ledger.cash, ledger.stock, scratch.decisions[0]
    reserve = terms.reserve / terms.units
    for k in range(len(cash)):
        due, in_money = dues[k], dues[k] / terms.units
        if habits.dearest == 0 and _needs_no_order(terms, habits, cash[k] - in_money - reserve, stock[k]):
            cash[k], ledger.paid[k] = cash[k] - in_money, in_money
            continue
        account = plain_account(cash[k], stock[k])
        exact = rounded_account(terms, account)
        paid = affordable(terms, due, exact.cash, exact.stock)
        left = cash_after(terms, exact.cash, paid)
        order = _order(terms, desired_orders[k] * terms.units, habits, left, exact.stock)
        record(decision, account, exact, paid, order, 0)
        book(ledger, k, decision, scratch.orders)
        if order.side != HOLD:
            desired_orders[k] = 0.0


@inline_kernel
def _needs_no_order(broker: Broker, habits: Habits, spare: float, stock: float) -> bool:
    return spare >= 0 and stock >= habits.least_share * (spare + stock) and not beyond_cap(broker, spare, stock)


@lean_kernel
def _order(broker: Broker, desired: float, habits: Habits, cash: float, stock: float) -> Order:
    wealth = cash + stock
    if cash < 0 or beyond_cap(broker, cash, stock):
        return sell(broker, max(-desired, 0.0), 0.0, cash, stock)
    if stock < (habits.least_share - 1e-9) * wealth:
        order = buy(broker, max(desired, habits.min_share * wealth - stock), 0.0, cash, stock)
        return order if order.fee < order.size else no_order(cash, stock)
    if habits.dearest == 0 or abs(desired) <= 1e-9 * wealth:
        return no_order(cash, stock)
    order = buy(broker, desired, 0.0, cash, stock) if desired > 0 else sell(broker, -desired, 0.0, cash, stock)
    is_large = order.size >= habits.min_order or order.stock == 0
    return order if is_large and order.fee < habits.dearest * order.size else no_order(cash, stock)


@lean_kernel
def trade_funds_and_pay(
    ledger: Ledger,
    broker: Broker,
    terms: FundTerms,
    portfolio: int,
    dues: Floats,
    habits: Habits,
    desired_orders: Floats,
    scratch: Scratch,
) -> None:
    """The same for a menu. With a `portfolio` of -1, each account keeps to the one that is nearest to its holdings."""
    legs, orders, decision, any_portfolio = scratch.legs, scratch.orders, scratch.decisions[0], scratch.any_portfolio
    reserve = broker.reserve / broker.units
    for k in range(len(ledger.cash)):
        due, in_money = dues[k], dues[k] / broker.units
        rests = habits.dearest == 0 or ledger.stock[k] == desired_orders[k] == 0
        if rests and _needs_no_order(broker, habits, ledger.cash[k] - in_money - reserve, ledger.stock[k]):
            ledger.cash[k], ledger.paid[k] = ledger.cash[k] - in_money, in_money
            continue
        account = plain_account(ledger.cash[k], 0.0)
        exact, raised = open_account(broker, terms, account, ledger.holdings[k], legs)
        paid, value = min(due, max(exact.cash + raised, 0.0)), ledger.stock[k] * broker.units
        left, own = cash_after(broker, exact.cash, paid), portfolio
        if portfolio < 0:
            own = nearest_portfolio(terms, legs, any_portfolio, value)[0]
        lacks_stock = value < (habits.least_share - 1e-9) * (left + value)
        is_forced = left < 0 or lacks_stock or beyond_cap(broker, left, value)
        total = value + (desired_orders[k] * broker.units if is_forced or habits.dearest > 0 else 0.0)
        total = max(total, habits.min_share * (left + value) if lacks_stock else 0.0)
        is_free = portfolio < 0 or not (is_forced or habits.dearest > 0)
        spread(legs, terms.weights[own], total, 1.0 if is_free else terms.tolerances[own])
        for f in range(0 if is_forced else len(legs)):
            order = legs[f].target - legs[f].value
            if fund_fee(terms, f, order, legs[f].price) >= habits.dearest * abs(order):
                legs[f].target = legs[f].value
        demands = Demands(0.0, 0.0, 1.0, 0.0 if lacks_stock else max(habits.min_order, 1e-6 * value), 0.0, 1.0, 1.0)
        left = size_orders(broker, terms, legs, terms.weights[own], left, demands)[0]
        close_account(decision, orders, account, ledger.holdings[k], exact, legs, paid, left, own)
        book(ledger, k, decision, orders)
        desired_orders[k] = 0.0 if decision.orders else desired_orders[k]


@lean_kernel
def raised_by(broker: Broker, terms: FundTerms, holdings: Records, legs: Records) -> float:
    """What selling these holdings would raise, in minor units."""
    account = plain_account(0.0, 0.0)
    return open_account(broker, terms, account, holdings, legs)[1]


BALANCED, WITHDRAWAL_RATE = 0.6, 0.04
DEAREST_ORDER = 0.05
"""A quarterly order waits while its fee would be this share of it, or more."""
LAST_WEEKS = 1 / 8
"""Years before the last goal in which nobody would pay for rebalancing."""
GLIDE_YEARS, GLIDE_SHARES = (0, 10), (0.2, 1.0)
"""The glide path's share of stock for a payment that is so many years away."""


class RuleOfThumb(Strategy):
    def __init__(self, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline)
        self._dearest, self._desired_orders = _dearest_orders(timeline), np.zeros(request.paths)
        menu, units = timeline.manifest.menu, timeline.manifest.units
        self._terms = terms_of(menu, units)._replace(lots=self.ledger.lots) if menu else None
        self._scratch = scratch_for(self._terms)
        self._portfolios, self._dues = [-1] * len(timeline), np.zeros(request.paths)

    def act(self, review: ReviewDate) -> None:
        self._update_dues(review)
        if review.number < len(self._timeline) - 1:
            self._update_desired_orders(review)
        else:
            self._desired_orders.fill(0.0)
        manifest, t = self._timeline.manifest, review.situation.t
        min_share, min_order = manifest.min_share_at(t), manifest.min_order * manifest.units
        habits = Habits(float(self._dearest[review.number]), min_order, min_share, min_share - manifest.drift)
        broker, dues, desired = manifest.broker_at(t), self._dues, self._desired_orders
        portfolio = self._portfolios[review.number]
        if isinstance(manifest, ReviewedManifest) and manifest.has_mandate:
            limits = manifest.limits_at(t)
            share, cap = (limits[:, portfolio] if portfolio >= 0 else limits.min(axis=1)).tolist()
            broker = broker._replace(share=share, cap=cap, cushion=1.0)
        if self._terms:
            trade_funds_and_pay(self.ledger, broker, self._terms, portfolio, dues, habits, desired, self._scratch)
        else:
            trade_and_pay(self.ledger, broker, dues, habits, desired, self._scratch)

    def _update_dues(self, review: ReviewDate) -> None:
        """Set what it would pay on each path, in minor units."""
        self._dues[:] = review.dues[0]

    def _cut_dues(self, review: ReviewDate, cuts: Floats) -> None:
        """By these sums in the plan's money, but not below what must be paid."""
        manifest = self._timeline.manifest
        np.maximum(self._dues - manifest.rounded(cuts) * manifest.units, review.dues[1], out=self._dues)
        if manifest.decimals is not None:
            self._dues.round(out=self._dues)

    @abstractmethod
    def _update_desired_orders(self, review: ReviewDate) -> None:
        """Set the order that it would like on each path."""


class BuyAndHold(RuleOfThumb):
    """Never rebalances, and invests deposits in the proportions that it started with."""

    def __init__(self, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline)
        self._share = request.stock and min(
            request.stock / (max(request.cash, 0) + request.stock), timeline.manifest.share
        )

    def _update_desired_orders(self, review: ReviewDate) -> None:
        self._desired_orders += self._share * review.deposit


class Rebalancing(RuleOfThumb):
    """Aims for a share of stock, given for each review, in what is left after the day's payments."""

    def __init__(self, request: ProjectionRequest, timeline: Timeline, shares: Floats | float) -> None:
        super().__init__(request, timeline)
        if isinstance(timeline.manifest, ReviewedManifest) and timeline.manifest.menu:
            self._portfolios, shares = _of_equal_risk(timeline.manifest, timeline.times, shares)
        self._shares = np.clip(shares, *np.array([_corridor(timeline.manifest, t) for t in timeline.times.tolist()]).T)

    def _update_desired_orders(self, review: ReviewDate) -> None:
        if not (review.bill or self._dearest[review.number]):
            self._desired_orders.fill(0.0)
            return
        held, manifest = self.ledger, self._timeline.manifest
        left = np.maximum(held.cash + held.stock - (self._dues / manifest.units + manifest.cash_reserve), 0.0)
        np.subtract(self._shares[review.number] * left, held.stock, out=self._desired_orders)


class Annuity(Rebalancing):
    """60/40 that pays an income's minimum, and above it what an annuity of its wealth allows.

    The annuity runs as long as the income, weighs each year by the chance of living, and counts on the mix's compound
    return in the plan's market.
    """

    def __init__(self, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline, BALANCED)
        market, share = timeline.manifest.market, np.clip(BALANCED, *_corridor(timeline.manifest, timeline.start.t))
        rate = market.r + share * (market.mu - market.r) - (share * market.sigma) ** 2 / 2
        self._values = {number: self._present_values(own, rate) for number, own in timeline.households.items()}

    def _present_values(self, own: Timeline, rate: float) -> Floats:
        """(2, 2, reviews): of a household's income and later deposits, each with its part that follows prices."""
        years, sums = own.times - own.start.t, np.zeros((2, 2, len(own)))
        discounts = np.exp(-rate * years) * anyone_alive(own.manifest.lives, own.times, own.start.t).clip(1e-100)
        for k, t in enumerate(own.times.tolist()):
            income = [each for each in own.bills.get(t, ()) if each.goal in self._timeline.incomes]
            sums[0, :, k] = sum(each.due for each in income), sum(each.due for each in income if each.indexed)
        for row, amounts in zip(sums[1], (own.manifest.deposit_amounts, own.manifest.indexed_deposits), strict=True):
            row[:] = arrivals(own.manifest.deposit_times, amounts, own.manifest.market.r, own.times)
        values: Floats = np.cumsum((discounts * sums)[..., ::-1], axis=2)[..., ::-1] / discounts
        values[1] -= sums[1]
        return values

    def _update_dues(self, review: ReviewDate) -> None:
        super()._update_dues(review)
        manifest, income, ledger = self._timeline.manifest, review.income, self.ledger
        for number in review.by_household if review.incomes else ():
            planned, indexed = self._values[number][..., review.number].T
            cost, to_come = planned[:, None] + np.outer(indexed, review.conditions[:, 0])
            means = (
                ledger.cash
                + ledger.stock
                + to_come
                - (review.dues[0] / manifest.units - income + manifest.cash_reserve)
            )
            short = np.clip(1 - means / np.maximum(cost, 1e-100), 0.0, 1.0)
            self._cut_dues(review, income * short * (review.households == number))


class FourPercent(Rebalancing):
    """60/40 that draws 4% a year of the wealth with which the income begins, raised with prices, and the deposits.

    It pays no more than is due, and no less than a minimum. Of several incomes, the one that ends last sets its pace.
    """

    def __init__(self, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline, BALANCED)
        days = {
            goal: [t for t, bill in timeline.bills.items() if any(each.goal == goal for each in bill)]
            for goal in sorted(timeline.incomes)
        }
        times = np.array(max(days.values(), key=lambda own: (own[-1], len(own))))
        self._first, self._years = (
            times[0],
            dict(zip(times.tolist(), np.diff(times, append=2 * times[-1] - times[-2:][0]), strict=True)),
        )
        self._yearly, self._budget = np.zeros((2, request.paths))

    def _update_dues(self, review: ReviewDate) -> None:
        super()._update_dues(review)
        if (t := review.situation.t) < self._first:
            return
        prices = self._timeline.prices(review)
        if t == self._first:
            wealth = self.ledger.cash + self.ledger.stock - self._timeline.manifest.cash_reserve - review.deposit
            self._yearly = WITHDRAWAL_RATE * wealth.clip(0) / prices
        self._budget += review.deposit + self._yearly * prices * self._years.get(t, 0.0)
        drawn = np.minimum(review.income, self._budget)
        self._budget -= drawn
        self._cut_dues(review, review.income - drawn)


def rules_of_thumb(request: ProjectionRequest, timeline: Timeline) -> dict[str, RuleOfThumb]:
    """The last two need an income, and the 4% rule a solution that knows of prices."""
    rules = {
        "hold": BuyAndHold(request, timeline),
        "cash": Rebalancing(request, timeline, 0.0),
        "rebalance_60_40": Rebalancing(request, timeline, BALANCED),
        "glide_path": Rebalancing(request, timeline, _glide_path(timeline)),
    }
    if timeline.incomes:
        rules["annuity_60_40"] = Annuity(request, timeline)
        rules |= {"four_percent": FourPercent(request, timeline)} if timeline.manifest.economy else {}
    return rules


def _of_equal_risk(manifest: ReviewedManifest, times: Floats, shares: Floats | float) -> tuple[list[int], Floats]:
    """With a menu, a share of stock stands for that share of the most volatile portfolio's risk.

    For each review: the calmest portfolio that has as much, and the share of the wealth in it that gives just that.
    """
    sigmas = np.array([asset.market.sigma for asset in manifest.assets])
    portfolios, own_shares = [], []
    for t, risk in zip(times.tolist(), np.broadcast_to(shares * sigmas.max(), len(times)).tolist(), strict=True):
        allowed = np.flatnonzero(manifest.allowed_at(t))
        enough = allowed[sigmas[allowed] >= min(risk, sigmas[allowed].max())]
        portfolios.append(int(enough[sigmas[enough].argmin()]))
        own_shares.append(min(risk / max(sigmas[portfolios[-1]], 1e-12), 1.0))
    return portfolios, np.array(own_shares)


def _corridor(manifest: Manifest, t: float) -> tuple[float, float]:
    return manifest.min_share_at(t), manifest.broker_at(t).share


def _glide_path(timeline: Timeline) -> Floats:
    """At each review, the mean of the later payments' shares, weighted by their present values."""
    paydays = timeline.due > 0
    owed = timeline.due * anyone_alive(timeline.manifest.lives, timeline.times, timeline.start.t).clip(1e-100)
    times, values = timeline.times[paydays], timeline.present_values(owed)[paydays]
    shares = np.zeros(len(timeline))
    for number, t in enumerate(timeline.times[:-1]):
        later = slice(np.searchsorted(times, t, side="right"), None)
        shares[number] = np.interp(times[later] - t, GLIDE_YEARS, GLIDE_SHARES) @ values[later] / values[later].sum()
    return shares


def _dearest_orders(timeline: Timeline) -> Floats:
    """For each review, the share of an order that its fee must stay below; 0 where none is placed by choice."""
    times, dearest = timeline.times, np.zeros(len(timeline))
    quarters = each_month(timeline.manifest, times[0])[3::3]
    dearest[timeline.first_reviews(quarters[quarters < times[-1] - LAST_WEEKS])] = DEAREST_ORDER
    dearest[0] = 1.0
    return dearest
