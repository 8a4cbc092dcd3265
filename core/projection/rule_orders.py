"""Turns what a rule of thumb would like into orders and payments that the account allows."""

from goalfolio.core.base.compiled import Floats, Records, lean_kernel
from goalfolio.core.model.accounts import Account, cash_after, position_of, record
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import HOLD
from goalfolio.core.model.ledger import Ledger, book
from goalfolio.core.model.orders import Order, affordable, beyond_cap, buy, no_order, sell


@lean_kernel
def trade_and_pay(
    ledger: Ledger, terms: Broker, due: float, dearest: float, desired_orders: Floats, scratch: Records
) -> None:
    """Pay as much of `due`, in minor units, as each account allows.

    A desired order is positive to buy. It is placed if a sale is needed anyway, or if its fee is less than the share
    `dearest` of it. Any order clears it. `scratch` has room for one decision.
    """
    cash, stock, in_money, decision = ledger.cash, ledger.stock, due / terms.units, scratch[0]
    for k in range(len(cash)):
        if dearest == 0 and in_money <= cash[k] and not beyond_cap(terms, cash[k] - in_money, stock[k]):
            cash[k], ledger.paid[k] = cash[k] - in_money, in_money
            continue
        account = Account(cash[k], stock[k], 0.0, 0.0, 0.0, 0.0)
        position = position_of(terms, account)
        paid = affordable(terms, due, position.cash, position.stock)
        left = cash_after(terms, position.cash, paid)
        order = _order(terms, desired_orders[k] * terms.units, dearest, left, position.stock)
        record(decision, account, position, paid, order, 0)
        book(ledger, k, decision)
        if order.side != HOLD:
            desired_orders[k] = 0.0


@lean_kernel
def _order(broker: Broker, desired_order: float, dearest: float, cash: float, stock: float) -> Order:
    if cash < 0 or beyond_cap(broker, cash, stock):
        return sell(broker, max(-desired_order, 0.0), 0.0, cash, stock)
    if dearest == 0 or abs(desired_order) <= 1e-9 * (cash + stock):
        return no_order(cash, stock)
    order = (
        buy(broker, desired_order, 0.0, cash, stock)
        if desired_order > 0
        else sell(broker, -desired_order, 0.0, cash, stock)
    )
    return order if order.fee < dearest * order.size else no_order(cash, stock)
