"""Turns what a rule of thumb would like into orders and payments that the account allows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Records, inline_kernel, lean_kernel
from goalfolio.core.model.accounts import DECISION, Account, cash_after, position_of, record
from goalfolio.core.model.basket_orders import Demands, size_orders
from goalfolio.core.model.baskets import FUND_ORDER, LINE, close_account, open_account
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import HOLD
from goalfolio.core.model.funds import FundTerms, fund_fee
from goalfolio.core.model.ledger import Ledger, book
from goalfolio.core.model.orders import Order, affordable, beyond_cap, buy, no_order, sell
from goalfolio.core.model.weights import nearest_portfolio, spread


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

    lines: Records
    orders: Records
    decisions: Records
    any_portfolio: NDArray[np.bool_]


def scratch_for(terms: FundTerms | None) -> Scratch:
    portfolios, funds = terms.weights.shape if terms else (0, 0)
    return Scratch(np.empty(funds, LINE), np.empty(funds, FUND_ORDER), np.empty(1, DECISION), np.ones(portfolios, bool))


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
        account = Account(cash[k], stock[k], 0.0, 0.0, 0.0, 0.0, False)
        position = position_of(terms, account)
        paid = affordable(terms, due, position.cash, position.stock)
        left = cash_after(terms, position.cash, paid)
        order = _order(terms, desired_orders[k] * terms.units, habits, left, position.stock)
        record(decision, account, position, paid, order, 0)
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
    lines, orders, decision, any_portfolio = scratch.lines, scratch.orders, scratch.decisions[0], scratch.any_portfolio
    reserve = broker.reserve / broker.units
    for k in range(len(ledger.cash)):
        due, in_money = dues[k], dues[k] / broker.units
        rests = habits.dearest == 0 or ledger.stock[k] == desired_orders[k] == 0
        if rests and _needs_no_order(broker, habits, ledger.cash[k] - in_money - reserve, ledger.stock[k]):
            ledger.cash[k], ledger.paid[k] = ledger.cash[k] - in_money, in_money
            continue
        account = Account(ledger.cash[k], 0.0, 0.0, 0.0, 0.0, 0.0, False)
        position, raised = open_account(broker, terms, account, ledger.holdings[k], lines)
        paid, value = min(due, max(position.cash + raised, 0.0)), ledger.stock[k] * broker.units
        left, own = cash_after(broker, position.cash, paid), portfolio
        if portfolio < 0:
            own = nearest_portfolio(terms, lines, any_portfolio, value)[0]
        lacks_stock = value < (habits.least_share - 1e-9) * (left + value)
        is_forced = left < 0 or lacks_stock or beyond_cap(broker, left, value)
        total = value + (desired_orders[k] * broker.units if is_forced or habits.dearest > 0 else 0.0)
        total = max(total, habits.min_share * (left + value) if lacks_stock else 0.0)
        is_free = portfolio < 0 or not (is_forced or habits.dearest > 0)
        spread(lines, terms.weights[own], total, 1.0 if is_free else terms.tolerances[own])
        for f in range(0 if is_forced else len(lines)):
            order = lines[f].target - lines[f].value
            if fund_fee(terms, f, order, lines[f].price) >= habits.dearest * abs(order):
                lines[f].target = lines[f].value
        demands = Demands(0.0, 0.0, 1.0, 0.0 if lacks_stock else max(habits.min_order, 1e-6 * value), 0.0)
        left = size_orders(broker, terms, lines, terms.weights[own], left, demands)[0]
        close_account(decision, orders, account, ledger.holdings[k], position, lines, paid, left, own)
        book(ledger, k, decision, orders)
        desired_orders[k] = 0.0 if decision.orders else desired_orders[k]


@lean_kernel
def raised_by(broker: Broker, terms: FundTerms, holdings: Records, lines: Records) -> float:
    """What selling these holdings would raise, in minor units."""
    account = Account(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, False)
    return open_account(broker, terms, account, holdings, lines)[1]
