"""A set of orders, one for each fund at most, that can be carried out together: in whole cents and lots.

An account is an array of `Line`s, in minor units. `spread` says what each fund should be worth, and `size_orders`
turns that into orders that keep the guarantees as a set.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Records, columns_of, inline_kernel, lean_kernel
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import Account, Position, record
from goalfolio.core.model.broker import Broker, with_lot
from goalfolio.core.model.fees import BUY, HOLD, UNBOUNDED
from goalfolio.core.model.funds import FundTerms, fund_fee, gains_tax
from goalfolio.core.model.money import ROUNDED_AWAY, round_down, round_off, round_up, rounding_noise, whole_units
from goalfolio.core.model.orders import Order, beyond_cap, lots_down, lots_up

REPAIRS = 200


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


class Demands(NamedTuple):
    """What a set of orders must leave, beside the stock limit."""

    cash: float
    protected: float
    """The cash P that the account must be sure of after the worst fall, or 0."""
    discount: float
    smallest: float
    """The least order that is placed by choice."""
    min_order: float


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


@lean_kernel
def nearest_portfolio(terms: FundTerms, lines: Records, allowed: NDArray[np.bool_], value: float) -> tuple[int, float]:
    """The portfolio that the holdings count as, and how far their furthest weight is from it."""
    nearest, least = 0, 3.0
    for k in range(len(allowed)):
        off = 0.0
        for f in range(len(lines) if value > 0 else 0):
            off = max(off, abs(lines[f].value / value - terms.weights[k, f]))
        if off < least - 1e-12 or (off <= least + 1e-12 and allowed[k] and not allowed[nearest]):
            nearest, least = k, off
    for k in range(0 if allowed[nearest] or value <= 0 else len(allowed)):
        if allowed[k] and _is_as_near_as_can_be(terms, lines, terms.weights[k], value):
            return k, 0.0
    return nearest, least


@inline_kernel
def _is_as_near_as_can_be(terms: FundTerms, lines: Records, weights: Floats, value: float) -> bool:
    """Whether no other fund is held, and only whole lots and fees keep the holdings from these weights."""
    off = slack = 0.0
    for f in range(len(lines)):
        line, gap = lines[f], weights[f] * value - lines[f].value
        if weights[f] == 0 and line.value > 0:
            return False
        off, slack = max(off, abs(gap)), slack + (gap > 0) * (line.lot + 2 * fund_fee(terms, f, gap, line.price))
    return off <= slack


@lean_kernel
def spread(lines: Records, weights: Floats, total: float, tolerance: float) -> None:
    """Set targets that sum to `total`, trading as few funds as leave every weight within the `tolerance`.

    The fund that is furthest off is taken first, and those that are traded share their sum by their weights.
    """
    missing = total
    for f in range(len(lines)):
        lines[f].target, lines[f].is_traded, missing = (
            lines[f].value if total > 0 else 0.0,
            False,
            missing - lines[f].value,
        )
    for _ in range(len(lines) if total > 0 else 0):
        furthest, gap, off, is_short = -1, -UNBOUNDED, 0.0, abs(missing) > 1e-9 * total
        for f in range(len(lines)):
            under = weights[f] * total - lines[f].target
            off, own_gap = max(off, abs(under)), np.sign(missing) * under if is_short else abs(under)
            if not lines[f].is_traded and own_gap > gap and (weights[f] > 0 or lines[f].value > 0):
                furthest, gap = f, own_gap
        if furthest < 0 or (off <= tolerance * total and not is_short):
            return
        lines[furthest].is_traded = True
        missing = _share_among_traded(lines, weights, total)


@inline_kernel
def _share_among_traded(lines: Records, weights: Floats, total: float) -> float:
    """Returns the part of `total` that the targets still miss."""
    free, weight, value = total, 0.0, 0.0
    for f in range(len(lines)):
        if lines[f].is_traded:
            weight, value = weight + weights[f], value + lines[f].value
        else:
            free -= lines[f].value
    shared = max(free, 0.0) if weight > 0 else min(max(free, 0.0), value)  # a fund of no weight is never bought
    for f in range(len(lines)):
        if lines[f].is_traded:
            lines[f].target = shared * (weights[f] / weight if weight > 0 else lines[f].value / value)
    return free - shared


@lean_kernel
def set_order(broker: Broker, terms: FundTerms, lines: Records, fund: int, order: float) -> None:
    """About this order, in whole lots: a buy is rounded down, and a sale up to at most the whole holding."""
    line = lines[fund]
    in_lots = with_lot(broker, line.lot)
    order = lots_down(in_lots, order) if order >= 0 else -lots_up(in_lots, -order) + 0.0
    if order < 0 and line.value + order <= rounding_noise(broker, line.value):
        order = 0.0 - line.value
    set_exactly(broker, terms, lines, fund, order)


@lean_kernel
def set_exactly(broker: Broker, terms: FundTerms, lines: Records, fund: int, order: float) -> None:
    line = lines[fund]
    line.order = order
    line.fee = round_off(broker, fund_fee(terms, fund, line.order, line.price))
    line.tax = round_off(broker, gains_tax(terms, max(-line.order, 0.0), line.value + line.unsellable, line.basis))


@lean_kernel
def size_orders(
    broker: Broker, terms: FundTerms, lines: Records, weights: Floats, cash: float, demands: Demands
) -> tuple[float, int]:
    """Set the orders towards the targets. Returns the cash that they leave, and a guarantee that changed them, or HOLD.

    While one is broken, the fund that is most overweight is bought less or sold more.
    """
    stock = 0.0
    for f in range(len(lines)):
        line, gap = lines[f], lines[f].target - lines[f].value
        set_order(broker, terms, lines, f, min(gap + line.lot / 2, 0.0) if gap < 0 < line.target else gap)
        too_small = abs(line.order) < demands.smallest and line.order != -line.value
        if too_small or abs(line.order) <= line.fee + line.tax:
            set_order(broker, terms, lines, f, 0.0)
        stock += line.value
    reason, was_beyond = reasons.HOLD, beyond_cap(broker, cash, stock)
    for repair in range(REPAIRS):
        left, lack, broken = _lack(broker, terms, lines, cash, demands, was_beyond)
        fund = _most_overweight(broker, terms, lines, weights) if broken != reasons.HOLD else -1
        if fund < 0:
            return left, reason
        line, reason = lines[fund], broken if reason == reasons.HOLD else reason
        if broken == reasons.PROTECT:
            lack = min(
                lack / (1 - demands.discount * terms.after_falls[fund]),
                demands.protected + ROUNDED_AWAY * broker.rounds - left,
            )
        order = line.order - max(
            lack * 1.5 ** max(repair - len(lines) - 12, 0), 1.0 if broker.rounds else 1e-13 * stock
        )
        if line.order > 0:
            set_order(broker, terms, lines, fund, max(order, 0.0))
            if line.order < demands.smallest or line.order <= line.fee:
                set_order(broker, terms, lines, fund, 0.0)
        else:
            set_order(broker, terms, lines, fund, min(order, -demands.min_order))
    return _lack(broker, terms, lines, cash, demands, was_beyond)[0], reason


@lean_kernel
def _lack(
    broker: Broker, terms: FundTerms, lines: Records, cash: float, demands: Demands, was_beyond: bool
) -> tuple[float, float, int]:
    """The cash after the orders, and by how much they break which guarantee first."""
    left, stock, unsellable, buys, trades, size = cash, 0.0, 0.0, False, False, abs(cash)
    for f in range(len(lines)):
        line = lines[f]
        left, stock = left - line.order - line.fee - line.tax, stock + line.value + line.order
        unsellable, buys, size = unsellable + line.unsellable, buys or line.order > 0, size + line.value
        trades |= line.order != 0
    noise = rounding_noise(broker, size)
    left = 0.0 if abs(left) <= noise else left
    short = max(demands.cash - left, debt_at_worst_fills(broker, terms, lines, cash))
    if short > noise:
        return left, short, reasons.RAISE_CASH if left < 0 or demands.cash == 0 else reasons.SECURE
    # Cash that lacks a fraction of a cent calls for no order, but orders that are placed anyway leave a margin.
    if demands.protected > 0 and (trades or left < demands.protected - max(noise, 0.999 * broker.rounds)):
        short = (
            demands.protected
            + ROUNDED_AWAY / 2 * broker.rounds
            - left
            - sure_value(broker, terms, lines, demands.discount)
        )
        if short > noise:
            return left, short, reasons.PROTECT
    counted = stock + (unsellable if buys else 0.0)
    excess = counted - broker.share * (left + counted)
    if excess > noise and (buys or was_beyond or beyond_cap(broker, left, stock)):
        return left, excess, reasons.STOCK_LIMIT
    return left, 0.0, reasons.HOLD


@lean_kernel
def debt_at_worst_fills(broker: Broker, terms: FundTerms, lines: Records, cash: float) -> float:
    """What cash would lack if every order filled as badly as the buffer allows. At most 0 if it lacks nothing."""
    debt = -cash
    for f in range(len(lines) if broker.buffer > 0 else 0):
        line = lines[f]
        filled = round_up(broker, line.order + broker.buffer * abs(line.order))
        debt += filled + max(line.fee, round_off(broker, fund_fee(terms, f, filled, line.price))) + line.tax
    return debt if broker.buffer > 0 else 0.0


@lean_kernel
def _most_overweight(broker: Broker, terms: FundTerms, lines: Records, weights: Floats) -> int:
    """Among the funds that are bought, or else those that a sale raises cash from; -1 if there is none.

    A fund that is sold already goes before one that would need an order of its own.
    """
    stock, best, most = 0.0, -1, -UNBOUNDED
    for f in range(len(lines)):
        stock += lines[f].value + lines[f].order
    for f in range(len(lines)):
        line = lines[f]
        over = line.value + line.order - weights[f] * stock + (3 * stock if line.order > 0 else 0.0)
        over += terms.drift * stock if line.order < 0 else 0.0
        can_sell = line.order > -line.value and proceeds(broker, terms, f, line.value, line.price, line.basis) > 0
        if over > most and (line.order > 0 or can_sell):
            best, most = f, over
    return best
