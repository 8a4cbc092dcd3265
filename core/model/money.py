"""The terms on which one account trades, and where its money is rounded.

A plan's payments and deposits are rounded once, by `rounded`, when it is read. Orders and payments are then decided in
whole minor units, such as cents, in which floating point is exact. A plan without a currency is never rounded.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import inline_kernel, lean_kernel
from goalfolio.core.model.fees import Fees


class Broker(NamedTuple):
    fees: Fees
    rounds: bool
    """Whether money comes in whole units."""
    units: float
    """Minor units in one of the plan's money, or 1. All other money here is in minor units."""
    share: float
    cap: float
    """The stock limit's share, and its share + drift."""
    reserve: float
    """Cash that is kept apart from the goals."""
    lot: float
    """The value of the least number of shares that can be traded, or 0 for any amount."""
    buffer: float
    """The fraction by which an order may fill at a worse price, and still leave no debt."""
    unsellable: float
    """Stock that counts towards the limit, but that no order can sell, such as a fraction of a cent."""
    cushion: float = 1.0
    """The share of the wealth that the worst fall may take: `max_fall` at a peak, and less below it."""


@lean_kernel
def with_limit(broker: Broker, share: float, cap: float) -> Broker:
    return Broker(broker.fees, broker.rounds, broker.units, share, cap, *broker[5:])


@inline_kernel
def with_lot(broker: Broker, lot: float) -> Broker:
    return Broker(*broker[:6], lot, 0.0, 0.0, broker.cushion)


@inline_kernel
def with_fees(broker: Broker, fees: Fees) -> Broker:
    """For any amount, at its price."""
    return Broker(fees, *broker[1:6], 0.0, 0.0, 0.0, broker.cushion)


ROUNDED_AWAY = 10.0
"""The minor units that rounding the interest may take from safe cash over the years."""


def rounded(amount: float, decimals: int | None) -> float:
    return amount if decimals is None else round(amount, decimals)


@lean_kernel
def rounding_noise(broker: Broker, scale: float) -> float:
    """The most by which floating point can blur sums of about `scale`."""
    return min(1e-12 * abs(scale), 1e-3) if broker.rounds else 1e-12 * abs(scale)


@lean_kernel
def round_up(broker: Broker, money: float) -> float:
    return float(np.ceil(money - rounding_noise(broker, money))) if broker.rounds else money


@lean_kernel
def round_down(broker: Broker, money: float) -> float:
    return float(np.floor(money + rounding_noise(broker, money))) if broker.rounds else money


@lean_kernel
def round_off(broker: Broker, money: float) -> float:
    return round_down(broker, money + 0.5) if broker.rounds else money


@lean_kernel
def whole_units(broker: Broker, money: float) -> tuple[float, float]:
    """A holding as the whole minor units that can be spent, and the fraction of one that is left over.

    This is the one place where holdings are rounded, and always down. A debt of less than a unit is no debt.
    """
    if not broker.rounds:
        return money, 0.0
    nearest, below = np.rint(money), np.floor(money)
    if abs(money - nearest) <= 4e-16 * abs(money) + 5e-7:  # 19.99 * 100 is not 1999 in floating point
        return float(nearest) + 0.0, 0.0
    return (0.0, 0.0) if below == -1 else (float(below), float(money - below))
