"""Carries out orders and payments in an account on every path: the policy's decisions, or a rule's wishes."""

from typing import NamedTuple

from goalfolio.core.advice.orders import Broker, Order, affordable, beyond_cap, buy, dust, no_order, sell, whole_units
from goalfolio.core.compiled import Floats, Ints, Records, inline_kernel, lean_kernel
from goalfolio.core.fees import HOLD


class Accounts(NamedTuple):
    cash: Floats
    stock: Floats
    trades: Floats
    fees: Floats
    """The number of orders so far, and what they cost."""
    minor_unit: float
    """Of the currency, or 0."""


@lean_kernel
def carry_out(accounts: Accounts, paths: Ints, decisions: Records, paid: Floats) -> None:
    """Each row of `decisions` is for the account of that number in `paths`."""
    for row, k in enumerate(paths):
        decision = decisions[row]
        accounts.cash[k], accounts.stock[k], paid[k] = decision.cash, decision.stock, decision.paid
        if decision.order != 0:
            _record_order(accounts, k, decision.fee)


@lean_kernel
def trade_and_pay(
    accounts: Accounts, broker: Broker, units: float, due: float, dearest: float, wishes: Floats, paid: Floats
) -> None:
    """Pay as much of `due` as each account allows, into `paid`. Money is the plan's; `units` make one of it.

    A wish is an order, positive to buy. It is met if a sale is needed anyway, or if its fee is less than the share
    `dearest` of it. Any order clears the wish.
    """
    cash, stock = accounts.cash, accounts.stock
    for k in range(len(cash)):
        if dearest == 0 and due <= cash[k] and not beyond_cap(broker, cash[k] - due, stock[k]):
            cash[k], paid[k] = cash[k] - due, due
            continue
        held_cash, odd_cash = whole_units(broker, cash[k] * units)
        held_stock, odd_stock = whole_units(broker, stock[k] * units)
        payment = affordable(broker, whole_units(broker, due * units)[0], held_cash, held_stock)
        left = 0.0 if abs(held_cash - payment) <= dust(broker, payment) else held_cash - payment
        order = _order(broker, wishes[k] * units, dearest, left, held_stock)
        cash[k], stock[k], paid[k] = (order.cash + odd_cash) / units, (order.stock + odd_stock) / units, payment / units
        if order.side != HOLD:
            _record_order(accounts, k, order.fee / units)
            wishes[k] = 0.0


@inline_kernel
def _record_order(accounts: Accounts, k: int, fee: float) -> None:
    accounts.trades[k] += 1
    accounts.fees[k] += fee
    # A real holding is worth whole cents, so selling it all leaves no fraction of one to try to sell ever after.
    if accounts.stock[k] < accounts.minor_unit * (1 - 1e-9):
        accounts.stock[k] = 0.0


@lean_kernel
def _order(broker: Broker, wish: float, dearest: float, cash: float, stock: float) -> Order:
    if cash < 0 or beyond_cap(broker, cash, stock):
        return sell(broker, max(-wish, 0.0), 0.0, cash, stock)
    if dearest == 0 or abs(wish) <= 1e-9 * (cash + stock):
        return no_order(cash, stock)
    order = buy(broker, wish, 0.0, cash, stock) if wish > 0 else sell(broker, -wish, 0.0, cash, stock)
    return order if order.fee < dearest * order.size else no_order(cash, stock)
