"""Sizes an order so that it can be carried out: in whole cents and lots, within the cash and the stock limit.

With a currency, money here is in whole minor units, so that sums and comparisons are exact. Cash is what is left
after the day's payments, and so can be negative before a sale.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import inline_kernel, lean_kernel
from goalfolio.core.model.fees import BUY, HOLD, SELL, fee, largest_buy, richest_sale, smallest_sale
from goalfolio.core.model.money import ROUNDED_AWAY, Broker, round_down, round_off, round_up, rounding_noise

NUDGES = 64
"""Closed forms give the size; a nudge or two makes up for rounding."""


class Order(NamedTuple):
    side: int
    size: float
    fee: float
    cash: float
    stock: float
    """The holdings afterwards."""


@lean_kernel
def affordable(broker: Broker, wanted: float, cash: float, stock: float) -> float:
    """As much of a payment as the cash and one sale allow."""
    liquid = cash if wanted <= cash else cash + liquidation_value(broker, stock)
    return wanted if wanted <= liquid + rounding_noise(broker, wanted) else max(liquid, 0.0)


@lean_kernel
def lots_up(broker: Broker, size: float) -> float:
    size = round_up(broker, size)
    return round_off(broker, np.ceil(size / broker.lot * (1 - 1e-15)) * broker.lot) if broker.lot > 0 else size


@lean_kernel
def lots_down(broker: Broker, size: float) -> float:
    size = round_down(broker, size)
    return round_off(broker, np.floor(size / broker.lot * (1 + 1e-15)) * broker.lot) if broker.lot > 0 else size


@lean_kernel
def charge(broker: Broker, side: int, size: float) -> float:
    return round_off(broker, fee(broker.fees, side, size))


@lean_kernel
def no_order(cash: float, stock: float) -> Order:
    return Order(HOLD, 0.0, 0.0, cash, stock)


@lean_kernel
def _order(broker: Broker, side: int, size: float, cash: float, stock: float, keep: float) -> Order:
    if size <= 0:
        return no_order(cash, stock)
    cost = charge(broker, side, size)
    left = cash - side * size - cost
    if abs(left - keep) <= rounding_noise(broker, abs(cash) + size):
        left = keep
    return Order(side, size, cost, left, max(stock + side * size, 0.0))


@lean_kernel
def beyond_cap(broker: Broker, cash: float, stock: float) -> bool:
    return stock > (broker.cap + 1e-10) * (cash + stock)


@lean_kernel
def debt_at_worst_fill(broker: Broker, side: int, size: float, cash: float) -> float:
    """What cash would lack if the order filled as badly as the buffer allows. At most 0 if it lacks nothing."""
    moved = size * (1 + side * broker.buffer)
    moved = round_up(broker, moved) if side == BUY else round_down(broker, moved)
    return side * moved + max(charge(broker, side, moved), charge(broker, side, size)) - cash


@lean_kernel
def buy(broker: Broker, desired_order: float, keep: float, cash: float, stock: float) -> Order:
    """Buy as much of `desired_order` as leaves `keep` in cash and the stock within the limit's share."""
    spare, room = cash - keep, broker.share * cash - (1 - broker.share) * (stock + broker.unsellable)
    most = min(largest_buy(broker.fees, spare, 1.0), largest_buy(broker.fees, room, broker.share))
    if broker.buffer > 0:
        buffered = largest_buy(broker.fees, cash, 1.0) / (1 + broker.buffer)
        if buffered < broker.buffer * stock + broker.lot:
            return no_order(cash, stock)  # the cash is no more than the buffer of an earlier buy leaves
        most = min(most, buffered)
    size = lots_down(broker, min(desired_order, most) + (0.5 if broker.rounds else 0.0))
    for _ in range(NUDGES):
        cost = charge(broker, BUY, size)
        excess = size - min(spare - cost, room - broker.share * cost if broker.share < 1 else spare)
        if broker.buffer > 0:
            excess = max(excess, debt_at_worst_fill(broker, BUY, size, cash))
        if size <= 0 or excess <= rounding_noise(broker, size):
            return _order(broker, BUY, size, cash, stock, keep)
        size = lots_down(broker, size - max(excess, 1.0 if broker.rounds else 0.0))
    return no_order(cash, stock)


@lean_kernel
def sell(broker: Broker, desired_order: float, keep: float, cash: float, stock: float) -> Order:
    """Sell about `desired_order`, and at least what leaves `keep` in cash and the stock within the limit's share.

    Where no sale does both, cash comes first. Where the fee cannot be paid, there is no order. In real money, a sale
    that is needed is large enough to raise something, or is not made.
    """
    need, surplus = keep - cash, stock - broker.share * (cash + stock)
    if broker.rounds and beyond_cap(broker, cash, stock):
        need = max(need, 1.0)
    least = max(smallest_sale(broker.fees, need, 1.0), smallest_sale(broker.fees, surplus, broker.share))
    buffered = broker.buffer > 0 and cash < 0
    if buffered:
        least = max(least, smallest_sale(broker.fees, -cash, 1.0) / (1 - broker.buffer))
    size = lots_up(broker, max(desired_order - broker.lot / 2, least) - (0.5 if broker.rounds else 0.0))
    for _ in range(NUDGES):
        cost = charge(broker, SELL, size)
        lack = max(need + cost, surplus + broker.share * cost) - size
        if buffered:
            lack = max(lack, debt_at_worst_fill(broker, SELL, size, cash))
        if size >= stock - rounding_noise(broker, stock):
            break
        if lack <= rounding_noise(broker, size):
            return _order(broker, SELL, size, cash, stock, keep)
        size = lots_up(broker, size + max(lack, 1.0 if broker.rounds else 0.0))
    order, blur = _order(broker, SELL, stock, cash, stock, keep), rounding_noise(broker, abs(cash) + stock)
    raises_nothing = broker.rounds and order.size <= order.fee
    if raises_nothing or order.cash < -blur or order.cash < keep <= cash + liquidation_value(broker, stock):
        order = _order(broker, SELL, _best_sale(broker, stock), cash, stock, keep)
    return Order(order.side, order.size, order.fee, 0.0 if -blur <= order.cash < 0 else order.cash, order.stock)


@lean_kernel
def _best_sale(broker: Broker, stock: float) -> float:
    size = richest_sale(broker.fees, stock)
    if size < stock:
        size = lots_down(broker, size)
        if size - charge(broker, SELL, size) < stock - charge(broker, SELL, stock):
            size = stock
    return size if size > charge(broker, SELL, size) else 0.0


@lean_kernel
def liquidation_value(broker: Broker, stock: float) -> float:
    """The most cash that one sale can raise."""
    size = _best_sale(broker, stock)
    return size - charge(broker, SELL, size)


@lean_kernel
def is_rounded_away(broker: Broker, lacking: float, stock: float) -> bool:
    """Whether safe cash lacks only what rounding took. Ample stock makes that up on the due date."""
    if not broker.rounds or lacking >= ROUNDED_AWAY:
        return False
    return lacking < 1 or stock > 10 * (lacking + charge(broker, SELL, lacking))


@inline_kernel
def step_of(broker: Broker) -> float:
    """The most by which rounding to lots and minor units can move an order."""
    return broker.lot + (1.0 if broker.rounds else 0.0)
