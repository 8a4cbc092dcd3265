"""A basket: the orders of an account with a menu, at most one for each fund. Each fund is a `Leg`, in minor units.

`spread` says what each fund should be worth, and `size_orders` turns those targets into orders in whole cents and lots
that keep the guarantees as a set.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Records, columns_of, inline_kernel, lean_kernel
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import Account, RoundedAccount, broker_of, record, taken_out
from goalfolio.core.model.fees import BUY, HOLD, UNBOUNDED
from goalfolio.core.model.funds import FundTerms, fund_fee
from goalfolio.core.model.money import (
    ROUNDED_AWAY,
    Broker,
    round_down,
    round_off,
    round_up,
    rounding_noise,
    whole_units,
    with_lot,
)
from goalfolio.core.model.orders import Order, beyond_cap, lots_down, lots_up
from goalfolio.core.model.tax import gain_of, tax_on, withhold


class Holding(NamedTuple):
    """What an account holds of one fund, in the plan's money."""

    value: float
    price: float
    lot: float
    """The value of one lot, or 0 for any amount."""
    basis: float
    overstated: float
    """The part of `value` that the shares held would not fetch at their price."""
    lot_price: float = 0.0
    first_lot: int = 0
    lot_count: int = 0
    """The worth of a share in its tax lots, and where those stand among all."""
    keep: bool = False


class FundOrder(NamedTuple):
    """The order for one fund and the holding afterwards, in the plan's money."""

    order: float
    """Positive for a buy, and 0 for none."""
    fee: float
    tax: float
    gain: float
    value: float
    basis: float
    sells_all: bool


class Leg(NamedTuple):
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
    gain: float
    first_order: float
    lot_price: float
    sold: float
    """The worth of its first tax lots that an earlier order has taken."""
    first_lot: int
    lot_count: int
    keep: bool
    is_traded: bool


HOLDING, FUND_ORDER, LEG = columns_of(Holding), columns_of(FundOrder), columns_of(Leg)


@inline_kernel
def open_account(
    broker: Broker, terms: FundTerms, account: Account, holdings: Records, legs: Records
) -> tuple[RoundedAccount, float]:
    """Fill in the legs. Returns the account without its funds, and what selling those would raise."""
    for f in range(len(legs)):
        leg, held = legs[f], holdings[f]
        leg.value, odd = whole_units(broker, (held.value - held.overstated) * broker.units)
        leg.unsellable, leg.basis = odd + held.overstated * broker.units, held.basis * broker.units
        leg.price, leg.lot = held.price * broker.units if held.price > 0 else terms.prices[f], held.lot * broker.units
        leg.lot_price, leg.first_lot, leg.lot_count = held.lot_price * broker.units, held.first_lot, held.lot_count
        leg.order = leg.fee = leg.tax = leg.gain = leg.sold = 0.0
        leg.keep = held.keep
    raised = value_and_proceeds(broker, terms, legs)[1]
    cash, odd_cash = whole_units(broker, account.cash * broker.units)
    return taken_out(broker_of(broker, account, 0.0), account, cash, odd_cash, 0.0, raised), raised


@inline_kernel
def close_account(
    decision: Any,
    orders: Records,
    account: Account,
    holdings: Records,
    exact: RoundedAccount,
    legs: Records,
    paid: float,
    cash: float,
    portfolio: int,
) -> None:
    """Write out the `FundOrder`s, and their sums in the `Decision`. A holding with no order stays as it was."""
    broker, net, fees, taxes, left = exact.broker, 0.0, 0.0, 0.0, 0.0
    side = HOLD if cash == exact.cash else BUY
    record(decision, account, exact, paid, Order(side, 0.0, 0.0, cash, 0.0), 0)
    decision.stock, decision.orders = 0.0, 0
    for f in range(len(legs)):
        leg, out, units = legs[f], orders[f], broker.units
        out.order, out.fee, out.tax, out.gain = leg.order / units, leg.fee / units, leg.tax / units, leg.gain / units
        out.value = (leg.value + leg.order + leg.unsellable) / units if leg.order != 0 else holdings[f].value
        out.basis = basis_after(leg) / units if leg.order != 0 else holdings[f].basis
        out.sells_all = leg.order == -leg.value != 0
        net, fees, taxes, left = net + leg.order, fees + leg.fee, taxes + leg.tax, left + leg.value + leg.order
        decision.stock, decision.orders = decision.stock + out.value, decision.orders + (leg.order != 0)
    net = 0.0 if decision.orders > 1 and abs(net) <= rounding_noise(broker, left) else net
    decision.order, decision.fee, decision.tax = net / broker.units, fees / broker.units, taxes / broker.units
    decision.sells_all, decision.portfolio = left == 0 and decision.orders > 0, portfolio if left > 0 else -1


@inline_kernel
def basis_after(leg: Leg) -> float:
    return max(leg.basis + leg.order + leg.gain, 0.0)


@inline_kernel
def proceeds(broker: Broker, terms: FundTerms, fund: int, value: float, price: float, gain: float) -> float:
    """Of selling a whole holding, after its fee and its tax. One that is worth less than those is not sold."""
    cost = round_off(broker, fund_fee(terms, fund, -value, price)) + round_off(broker, tax_on(terms, gain))
    return max(value - cost, 0.0)


@lean_kernel
def value_and_proceeds(broker: Broker, terms: FundTerms, legs: Records) -> tuple[float, float]:
    """What the funds are worth, and what selling all that may be sold would raise, with the tax of `withhold`."""
    value = raised = 0.0
    credit = terms.allowance
    for f in range(len(legs) if terms.offsets_losses and terms.gains_tax else 0):
        credit += max(-_whole_gain(legs[f]), 0.0) if _can_sell(broker, terms, legs, f) else 0.0
    for f in range(len(legs)):
        leg, value = legs[f], value + legs[f].value
        if _can_sell(broker, terms, legs, f):
            gain = _whole_gain(leg)
            raised += proceeds(broker, terms, f, leg.value, leg.price, gain - credit)
            credit = max(credit - max(gain, 0.0), 0.0)
    return value, raised


@inline_kernel
def _whole_gain(leg: Leg) -> float:
    return leg.value * (1 - leg.basis / (leg.value + leg.unsellable))


@inline_kernel
def _can_sell(broker: Broker, terms: FundTerms, legs: Records, fund: int) -> bool:
    leg = legs[fund]
    return leg.value > 0 and not leg.keep and proceeds(broker, terms, fund, leg.value, leg.price, _whole_gain(leg)) > 0


@lean_kernel
def kept_and_deferred(broker: Broker, terms: FundTerms, legs: Records) -> tuple[float, float]:
    """What the holdings marked `keep` would raise, and the tax on the net gains of all."""
    kept = gains = 0.0
    for f in range(len(legs)):
        leg = legs[f]
        gain = _whole_gain(leg) if leg.value > 0 else 0.0
        kept, gains = kept + (proceeds(broker, terms, f, leg.value, leg.price, gain) if leg.keep else 0.0), gains + gain
    return kept, tax_on(terms, gains - terms.allowance)


@lean_kernel
def sure_value(broker: Broker, terms: FundTerms, legs: Records, discount: float) -> float:
    """What the funds are sure to raise, after their orders and then the worst fall of each."""
    raised = 0.0
    for f in range(len(legs)):
        leg, left = legs[f], terms.after_falls[f]
        fallen = round_down(broker, left * (leg.value + leg.order))
        if fallen > 0 and not leg.keep:
            gain = fallen - basis_after(leg)
            raised += max(proceeds(broker, terms, f, fallen, left * leg.price, gain) - broker.rounds, 0.0)
    return discount * raised


@lean_kernel
def nearest_portfolio(terms: FundTerms, legs: Records, allowed: NDArray[np.bool_], value: float) -> tuple[int, float]:
    """The portfolio that the holdings count as, and how far their furthest weight is from it."""
    nearest, least = 0, 3.0
    for k in range(len(allowed)):
        off = 0.0
        for f in range(len(legs) if value > 0 else 0):
            off = max(off, abs(legs[f].value / value - terms.weights[k, f]))
        if off < least - 1e-12 or (off <= least + 1e-12 and allowed[k] and not allowed[nearest]):
            nearest, least = k, off
    for k in range(0 if allowed[nearest] or value <= 0 else len(allowed)):
        if allowed[k] and _is_as_near_as_can_be(terms, legs, terms.weights[k], value):
            return k, 0.0
    return nearest, least


@inline_kernel
def _is_as_near_as_can_be(terms: FundTerms, legs: Records, weights: Floats, value: float) -> bool:
    """Whether no other fund is held, and only whole lots and fees keep the holdings from these weights."""
    off = slack = 0.0
    for f in range(len(legs)):
        leg, gap = legs[f], weights[f] * value - legs[f].value
        if weights[f] == 0 and leg.value > 0:
            return False
        off, slack = max(off, abs(gap)), slack + (gap > 0) * (leg.lot + 2 * fund_fee(terms, f, gap, leg.price))
    return off <= slack


@lean_kernel
def spread(legs: Records, weights: Floats, total: float, tolerance: float) -> None:
    """Set targets that sum to `total`, trading as few funds as leave every weight within the `tolerance`.

    The fund that is furthest off is taken first, and those that are traded share their sum by their weights.
    """
    missing = total
    for f in range(len(legs)):
        legs[f].target, legs[f].is_traded, missing = (
            legs[f].value if total > 0 else 0.0,
            False,
            missing - legs[f].value,
        )
    for _ in range(len(legs) if total > 0 else 0):
        furthest, gap, off, is_short = -1, -UNBOUNDED, 0.0, abs(missing) > 1e-9 * total
        for f in range(len(legs)):
            under = weights[f] * total - legs[f].target
            off, own_gap = max(off, abs(under)), np.sign(missing) * under if is_short else abs(under)
            is_free = not (legs[f].is_traded or (legs[f].keep and under <= 0))
            if is_free and own_gap > gap and (weights[f] > 0 or legs[f].value > 0):
                furthest, gap = f, own_gap
        if furthest < 0 or (off <= tolerance * total and not is_short):
            return
        legs[furthest].is_traded = True
        missing = _share_among_traded(legs, weights, total)


@inline_kernel
def _share_among_traded(legs: Records, weights: Floats, total: float) -> float:
    """Returns the part of `total` that the targets still miss."""
    free, weight, value = total, 0.0, 0.0
    for f in range(len(legs)):
        if legs[f].is_traded:
            weight, value = weight + weights[f], value + legs[f].value
        else:
            free -= legs[f].value
    shared = max(free, 0.0) if weight > 0 else min(max(free, 0.0), value)  # a fund of no weight is never bought
    for f in range(len(legs)):
        if legs[f].is_traded:
            legs[f].target = shared * (weights[f] / weight if weight > 0 else legs[f].value / value)
    return free - shared


REPAIRS = 200


class Demands(NamedTuple):
    """What a set of orders must leave, beside the stock limit."""

    cash: float
    protected: float
    """The cash P that the account must be sure of after the worst fall, or 0."""
    discount: float
    smallest: float
    """The least order that is placed by choice."""
    min_order: float
    max_equity: float
    equity_cap: float
    """The share of the wealth in equities at which a buy must end, and above which a sale is forced."""


@lean_kernel
def set_order(broker: Broker, terms: FundTerms, legs: Records, fund: int, order: float) -> None:
    """About this order, in whole lots: a buy is rounded down, and a sale up to at most the whole holding.

    A holding marked `keep` is not bought either, as that money could never pay a goal.
    """
    leg = legs[fund]
    in_lots, order = with_lot(broker, leg.lot), 0.0 if leg.keep else order
    order = lots_down(in_lots, order) if order >= 0 else -lots_up(in_lots, -order) + 0.0
    if order < 0 and leg.value + order <= rounding_noise(broker, leg.value):
        order = 0.0 - leg.value
    set_exactly(broker, terms, legs, fund, order)


@lean_kernel
def set_exactly(broker: Broker, terms: FundTerms, legs: Records, fund: int, order: float) -> None:
    leg = legs[fund]
    leg.order = order
    leg.fee = round_off(broker, fund_fee(terms, fund, leg.order, leg.price))
    leg.gain = gain_of(terms, leg, -order) if order < 0 else 0.0
    withhold(broker, terms, legs)


@lean_kernel
def size_orders(
    broker: Broker, terms: FundTerms, legs: Records, weights: Floats, cash: float, demands: Demands
) -> tuple[float, int]:
    """Set the orders towards the targets. Returns the cash that they leave, and a guarantee that changed them, or HOLD.

    While one is broken, the fund that is most overweight is bought less or sold more.
    """
    stock = 0.0
    for f in range(len(legs)):
        leg, gap = legs[f], legs[f].target - legs[f].value
        set_order(broker, terms, legs, f, min(gap + leg.lot / 2, 0.0) if gap < 0 < leg.target else gap)
        too_small = abs(leg.order) < demands.smallest and leg.order != -leg.value
        if too_small or abs(leg.order) <= leg.fee + leg.tax:
            set_order(broker, terms, legs, f, 0.0)
        stock += leg.value
    reason, was_beyond = reasons.HOLD, beyond_cap(broker, cash, stock)
    for repair in range(REPAIRS):
        left, lack, broken, in_equities = _lack(broker, terms, legs, cash, demands, was_beyond)
        sale = max(lack, demands.min_order)
        fund = _most_overweight(broker, terms, legs, weights, sale, in_equities) if broken != reasons.HOLD else -1
        if fund < 0:
            return left, reason
        leg, reason = legs[fund], broken if reason == reasons.HOLD else reason
        lack = lack / terms.equities[fund] if in_equities else lack
        if broken == reasons.PROTECT:
            lack = min(
                lack / (1 - demands.discount * terms.after_falls[fund]),
                demands.protected + ROUNDED_AWAY * broker.rounds - left,
            )
        order = leg.order - max(lack * 1.5 ** max(repair - len(legs) - 12, 0), 1.0 if broker.rounds else 1e-13 * stock)
        if leg.order > 0:
            set_order(broker, terms, legs, fund, max(order, 0.0))
            if leg.order < demands.smallest or leg.order <= leg.fee:
                set_order(broker, terms, legs, fund, 0.0)
        else:
            set_order(broker, terms, legs, fund, min(order, -demands.min_order))
            while leg.order > -leg.value and -leg.order <= leg.fee + leg.tax:  # a sale has to raise something
                set_order(broker, terms, legs, fund, 1.1 * leg.order - broker.rounds)
    return _lack(broker, terms, legs, cash, demands, was_beyond)[0], reason


@lean_kernel
def _lack(
    broker: Broker, terms: FundTerms, legs: Records, cash: float, demands: Demands, was_beyond: bool
) -> tuple[float, float, int, bool]:
    """The cash after the orders, by how much they break which guarantee first, and whether it is that on equities."""
    left, stock, unsellable, buys, trades, size = cash, 0.0, 0.0, False, False, abs(cash)
    for f in range(len(legs)):
        leg = legs[f]
        left, stock = left - leg.order - leg.fee - leg.tax, stock + leg.value + leg.order
        unsellable, buys, size = unsellable + leg.unsellable, buys or leg.order > 0, size + leg.value
        trades |= leg.order != 0
    noise = rounding_noise(broker, size)
    left = 0.0 if abs(left) <= noise else left
    short = max(demands.cash - left, debt_at_worst_fills(broker, terms, legs, cash))
    if short > noise:
        return left, short, reasons.RAISE_CASH if left < 0 or demands.cash == 0 else reasons.SECURE, False
    # Cash that lacks a fraction of a cent calls for no order, but orders that are placed anyway leave a margin.
    if demands.protected > 0 and (trades or left < demands.protected - max(noise, 0.999 * broker.rounds)):
        short = (
            demands.protected
            + ROUNDED_AWAY / 2 * broker.rounds
            - left
            - sure_value(broker, terms, legs, demands.discount)
        )
        if short > noise:
            return left, short, reasons.PROTECT, False
    counted = stock + (unsellable if buys else 0.0)
    excess = counted - broker.share * (left + counted)
    if excess > noise and (buys or was_beyond or beyond_cap(broker, left, stock)):
        return left, excess, reasons.STOCK_LIMIT, False
    if demands.max_equity < 1 or broker.cushion < 1:
        equities = fall = fees = 0.0
        for f in range(len(legs)):
            value = legs[f].value + legs[f].order + legs[f].unsellable
            equities, fall = equities + terms.equities[f] * value, fall + (1 - terms.after_falls[f]) * value
            fall += fund_fee(terms, f, -(legs[f].value + legs[f].order), legs[f].price)  # of the sale after a fall
            fees += legs[f].fee
        wealth = max(left, 0.0) + stock + unsellable
        excess = fall + fees - broker.cushion * (wealth + fees)
        if broker.cushion < 1 and excess > noise + unsellable and fall > 0:
            return left, excess * stock / fall, reasons.STOCK_LIMIT, False
        if equities > (demands.max_equity if trades else demands.equity_cap) * wealth + noise + unsellable:
            return left, equities - demands.max_equity * wealth, reasons.STOCK_LIMIT, True
    return left, 0.0, reasons.HOLD, False


@lean_kernel
def debt_at_worst_fills(broker: Broker, terms: FundTerms, legs: Records, cash: float) -> float:
    """What cash would lack if every order filled as badly as the buffer allows. At most 0 if it lacks nothing."""
    debt = -cash
    for f in range(len(legs) if broker.buffer > 0 else 0):
        leg = legs[f]
        filled = round_up(broker, leg.order + broker.buffer * abs(leg.order))
        debt += filled + max(leg.fee, round_off(broker, fund_fee(terms, f, filled, leg.price))) + leg.tax
    return debt if broker.buffer > 0 else 0.0


@lean_kernel
def _most_overweight(
    broker: Broker, terms: FundTerms, legs: Records, weights: Floats, sale: float, in_equities: bool
) -> int:
    """Among the funds that are bought, or else those that a sale raises cash from; -1 if there is none.

    A fund that is sold already goes before one that would need an order of its own. One whose order of
    about `sale` would raise nothing comes last.
    """
    stock, best, most = 0.0, -1, -UNBOUNDED
    for f in range(len(legs)):
        stock += legs[f].value + legs[f].order
    for f in range(len(legs)):
        leg = legs[f]
        over = leg.value + leg.order - weights[f] * stock + (3 * stock if leg.order > 0 else 0.0)
        over += terms.drift * stock if leg.order < 0 else 0.0
        size = max(sale, leg.lot)
        cost = fund_fee(terms, f, -size, leg.price) + tax_on(terms, gain_of(terms, leg, size))
        over -= 3 * stock if leg.order == 0 and cost >= size else 0.0
        can_sell = leg.order > -leg.value and _can_sell(broker, terms, legs, f)
        if over > most and (leg.order > 0 or can_sell) and (terms.equities[f] > 0 or not in_equities):
            best, most = f, over
    return best
