"""Sizes an order so that it can be carried out: in whole cents and lots, within the cash and the stock limit.

With a currency, money here is in minor units, so that sums are exact. `lot` is the value of the least number
of shares that can be traded, or 0 for any amount. Cash is what is left after the day's payments, and so can be
negative before a sale.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.compiled import lean_kernel
from goalfolio.core.fees import BUY, HOLD, SELL, Fees, fee, largest_buy, richest_sale, smallest_sale

NUDGES = 64
"""Closed forms give the size; a nudge or two makes up for rounding."""


class Broker(NamedTuple):
    fees: Fees
    rounds: bool
    """Whether money comes in whole units."""
    share: float
    cap: float
    """The stock limit's share, and its share + drift."""


class Order(NamedTuple):
    side: int
    size: float
    fee: float
    cash: float
    stock: float
    """The holdings afterwards."""


@lean_kernel
def dust(broker: Broker, scale: float) -> float:
    """The most by which floating point can blur sums of about `scale`."""
    return min(1e-12 * abs(scale), 1e-3) if broker.rounds else 1e-12 * abs(scale)


@lean_kernel
def round_up(broker: Broker, money: float) -> float:
    return float(np.ceil(money - dust(broker, money))) if broker.rounds else money


@lean_kernel
def round_down(broker: Broker, money: float) -> float:
    return float(np.floor(money + dust(broker, money))) if broker.rounds else money


@lean_kernel
def round_off(broker: Broker, money: float) -> float:
    return round_down(broker, money + 0.5) if broker.rounds else money


@lean_kernel
def _lots_up(broker: Broker, size: float, lot: float) -> float:
    size = round_up(broker, size)
    return round_off(broker, np.ceil(size / lot * (1 - 1e-15)) * lot) if lot > 0 else size


@lean_kernel
def _lots_down(broker: Broker, size: float, lot: float) -> float:
    size = round_down(broker, size)
    return round_off(broker, np.floor(size / lot * (1 + 1e-15)) * lot) if lot > 0 else size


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
    if abs(left - keep) <= dust(broker, abs(cash) + size):
        left = keep
    return Order(side, size, cost, left, max(stock + side * size, 0.0))


@lean_kernel
def beyond_cap(broker: Broker, cash: float, stock: float) -> bool:
    return stock > (broker.cap + 1e-10) * (cash + stock)


@lean_kernel
def buy(broker: Broker, wish: float, keep: float, cash: float, stock: float, lot: float) -> Order:
    """Buy as much of `wish` as leaves `keep` in cash and the stock within the limit's share."""
    spare, room = cash - keep, broker.share * (cash + stock) - stock
    most = min(largest_buy(broker.fees, spare, 1.0), largest_buy(broker.fees, room, broker.share))
    size = _lots_down(broker, min(wish, most) + (0.5 if broker.rounds else 0.0), lot)
    for _ in range(NUDGES):
        cost = charge(broker, BUY, size)
        excess = size - min(spare - cost, room - broker.share * cost if broker.share < 1 else spare)
        if size <= 0 or excess <= dust(broker, size):
            return _order(broker, BUY, size, cash, stock, keep)
        size = _lots_down(broker, size - max(excess, 1.0 if broker.rounds else 0.0), lot)
    return no_order(cash, stock)


@lean_kernel
def sell(broker: Broker, wish: float, keep: float, cash: float, stock: float, lot: float) -> Order:
    """Sell about `wish`, and at least what leaves `keep` in cash and the stock within the limit's share.

    Where no sale does both, cash comes first. Where the fee cannot be paid, there is no order.
    """
    need, surplus = keep - cash, stock - broker.share * (cash + stock)
    least = max(smallest_sale(broker.fees, need, 1.0), smallest_sale(broker.fees, surplus, broker.share))
    whole = round_down(broker, stock)
    size = _lots_up(broker, max(wish - lot / 2, least) - (0.5 if broker.rounds else 0.0), lot)
    for _ in range(NUDGES):
        cost = charge(broker, SELL, size)
        lack = max(need + cost, surplus + broker.share * cost) - size
        if size >= whole - dust(broker, whole):
            break
        if lack <= dust(broker, size):
            return _order(broker, SELL, size, cash, stock, keep)
        size = _lots_up(broker, size + max(lack, 1.0 if broker.rounds else 0.0), lot)
    order = _order(broker, SELL, whole, cash, stock, keep)
    if order.cash < -dust(broker, abs(cash) + whole) or order.cash < keep <= cash + raisable(broker, stock, lot):
        order = _order(broker, SELL, _best_sale(broker, stock, lot), cash, stock, keep)
    return Order(order.side, order.size, order.fee, max(order.cash, 0.0), order.stock)


@lean_kernel
def _best_sale(broker: Broker, stock: float, lot: float) -> float:
    whole = round_down(broker, stock)
    size = richest_sale(broker.fees, whole)
    if size < whole:
        size = _lots_down(broker, size, lot)
        if size - charge(broker, SELL, size) < whole - charge(broker, SELL, whole):
            size = whole
    return size if size > charge(broker, SELL, size) else 0.0


@lean_kernel
def raisable(broker: Broker, stock: float, lot: float) -> float:
    """The most cash that one sale can raise."""
    size = _best_sale(broker, stock, lot)
    return size - charge(broker, SELL, size)
