"""Turns what a rule of thumb would like into orders and payments that the account allows."""

from typing import NamedTuple

from goalfolio.core.base.compiled import Floats, Records, lean_kernel
from goalfolio.core.model.accounts import Account, cash_after, position_of, record
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import HOLD
from goalfolio.core.model.ledger import Ledger, book
from goalfolio.core.model.orders import Order, affordable, beyond_cap, buy, no_order, sell


class Habits(NamedTuple):
    """What decides whether a rule of thumb places an order at one review."""

    dearest: float
    """The share of an order that its fee must stay below, or 0 if none is placed by choice."""
    min_order: float
    min_share: float
    least_share: float
    """Below this share in stock it must rebalance."""


@lean_kernel
def trade_and_pay(
    ledger: Ledger, terms: Broker, due: float, habits: Habits, desired_orders: Floats, scratch: Records
) -> None:
    """Pay as much of `due`, in minor units, as each account allows.

    A desired order is positive to buy. It is placed if a sale is needed anyway, or if the `habits`
    allow it. Any order clears it. `scratch` has room for one decision.
    """
    cash, stock, in_money, decision = ledger.cash, ledger.stock, due / terms.units, scratch[0]
    reserve = terms.reserve / terms.units
    for k in range(len(cash)):
        spare = cash[k] - in_money - reserve
        in_corridor = stock[k] >= habits.least_share * (spare + stock[k]) and not beyond_cap(terms, spare, stock[k])
        if habits.dearest == 0 and spare >= 0 and in_corridor:
            cash[k], ledger.paid[k] = cash[k] - in_money, in_money
            continue
        account = Account(cash[k], stock[k], 0.0, 0.0, 0.0, 0.0, False)
        position = position_of(terms, account)
        paid = affordable(terms, due, position.cash, position.stock)
        left = cash_after(terms, position.cash, paid)
        order = _order(terms, desired_orders[k] * terms.units, habits, left, position.stock)
        record(decision, account, position, paid, order, 0)
        book(ledger, k, decision)
        if order.side != HOLD:
            desired_orders[k] = 0.0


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
