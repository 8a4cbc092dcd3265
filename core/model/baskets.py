"""An account of several funds as an array of `Line`s, in minor units, and what it is worth.

`weights.py` says what each fund should be worth, and `basket_orders.py` turns that into orders.
"""

from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Records, columns_of, inline_kernel, lean_kernel
from goalfolio.core.model.accounts import Account, Position, record
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import BUY, HOLD
from goalfolio.core.model.funds import FundTerms, fund_fee, gains_tax
from goalfolio.core.model.money import round_down, round_off, rounding_noise, whole_units
from goalfolio.core.model.orders import Order


class Holding(NamedTuple):
    """What an account holds of one fund, in the plan's money."""

    value: float
    price: float
    lot: float
    """The value of one lot, or 0 for any amount."""
    basis: float
    overstated: float
    """The part of `value` that the shares held would not fetch at their price."""


class FundOrder(NamedTuple):
    """The order for one fund and the holding afterwards, in the plan's money."""

    order: float
    """Positive for a buy, and 0 for none."""
    fee: float
    tax: float
    value: float
    basis: float
    sells_all: bool


class Line(NamedTuple):
    """One fund of an account, while its order is worked out."""

    value: float
    unsellable: float
    price: float
    lot: float
    basis: float
    target: float
    order: float
    fee: float
    tax: float
    first_order: float
    is_traded: bool


HOLDING, FUND_ORDER, LINE = columns_of(Holding), columns_of(FundOrder), columns_of(Line)


@inline_kernel
def open_account(
    broker: Broker, terms: FundTerms, account: Account, holdings: Records, lines: Records
) -> tuple[Position, float]:
    """Fill in the lines. Returns the account without its funds, and what selling those would raise."""
    for f in range(len(lines)):
        line, held = lines[f], holdings[f]
        line.value, odd = whole_units(broker, (held.value - held.overstated) * broker.units)
        line.unsellable, line.basis = odd + held.overstated * broker.units, held.basis * broker.units
        line.price, line.lot = held.price * broker.units if held.price > 0 else terms.prices[f], held.lot * broker.units
        line.order = line.fee = line.tax = 0.0
    (cash, odd_cash), raised = (
        whole_units(broker, account.cash * broker.units),
        value_and_proceeds(broker, terms, lines)[1],
    )
    wanted = np.rint(account.withdraw * broker.units) if broker.rounds else account.withdraw
    withdrawn = min(wanted, max(cash + raised, 0.0))
    own = Broker(
        broker.fees, broker.rounds, broker.units, broker.share, broker.cap, broker.reserve, 0.0, account.buffer, 0.0
    )
    return Position(own, cash - withdrawn - broker.reserve, 0.0, withdrawn, odd_cash + broker.reserve), raised


@inline_kernel
def close_account(
    decision: Any,
    orders: Records,
    account: Account,
    holdings: Records,
    position: Position,
    lines: Records,
    paid: float,
    cash: float,
    portfolio: int,
) -> None:
    """Write out the `FundOrder`s, and their sums in the `Decision`. A holding with no order stays as it was."""
    broker, net, fees, taxes, left = position.broker, 0.0, 0.0, 0.0, 0.0
    side = HOLD if cash == position.cash else BUY
    record(decision, account, position, paid, Order(side, 0.0, 0.0, cash, 0.0), 0)
    decision.stock, decision.orders = 0.0, 0
    for f in range(len(lines)):
        line, out, units = lines[f], orders[f], broker.units
        out.order, out.fee, out.tax = line.order / units, line.fee / units, line.tax / units
        out.value = (line.value + line.order + line.unsellable) / units if line.order != 0 else holdings[f].value
        out.basis = basis_after(line) / units if line.order != 0 else holdings[f].basis
        out.sells_all = line.order == -line.value != 0
        net, fees, taxes, left = net + line.order, fees + line.fee, taxes + line.tax, left + line.value + line.order
        decision.stock, decision.orders = decision.stock + out.value, decision.orders + (line.order != 0)
    net = 0.0 if decision.orders > 1 and abs(net) <= rounding_noise(broker, left) else net
    decision.order, decision.fee, decision.tax = net / broker.units, fees / broker.units, taxes / broker.units
    decision.sells_all, decision.portfolio = left == 0 and decision.orders > 0, portfolio if left > 0 else -1


@inline_kernel
def basis_after(line: Line) -> float:
    return (
        line.basis + line.order if line.order >= 0 else line.basis * (1 + line.order / (line.value + line.unsellable))
    )


@inline_kernel
def proceeds(broker: Broker, terms: FundTerms, fund: int, value: float, price: float, basis: float) -> float:
    """Of selling a whole holding, after its fee and its tax. One that is worth less than those is not sold."""
    cost = round_off(broker, fund_fee(terms, fund, -value, price)) + round_off(
        broker, gains_tax(terms, value, value, basis)
    )
    return max(value - cost, 0.0)


@lean_kernel
def value_and_proceeds(broker: Broker, terms: FundTerms, lines: Records) -> tuple[float, float]:
    """What the funds are worth, and what selling them all would raise."""
    value = raised = 0.0
    for f in range(len(lines)):
        line = lines[f]
        if line.value > 0:
            basis = line.basis * line.value / (line.value + line.unsellable)
            value, raised = value + line.value, raised + proceeds(broker, terms, f, line.value, line.price, basis)
    return value, raised


@lean_kernel
def sure_value(broker: Broker, terms: FundTerms, lines: Records, discount: float) -> float:
    """What the funds are sure to raise, after their orders and then the worst fall of each."""
    raised = 0.0
    for f in range(len(lines)):
        line, left = lines[f], terms.after_falls[f]
        fallen = round_down(broker, left * (line.value + line.order))
        if fallen > 0:
            raised += max(proceeds(broker, terms, f, fallen, left * line.price, basis_after(line)) - broker.rounds, 0.0)
    return discount * raised
