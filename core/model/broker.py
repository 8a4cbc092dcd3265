"""The terms on which one account trades."""

from typing import NamedTuple

from goalfolio.core.base.compiled import inline_kernel, lean_kernel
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


@lean_kernel
def with_share(broker: Broker, share: float) -> Broker:
    return Broker(
        broker.fees,
        broker.rounds,
        broker.units,
        share,
        broker.cap,
        broker.reserve,
        broker.lot,
        broker.buffer,
        broker.unsellable,
    )


@inline_kernel
def with_lot(broker: Broker, lot: float) -> Broker:
    return Broker(broker.fees, broker.rounds, broker.units, broker.share, broker.cap, broker.reserve, lot, 0.0, 0.0)


@inline_kernel
def with_fees(broker: Broker, fees: Fees) -> Broker:
    """For any amount, at its price."""
    return Broker(fees, broker.rounds, broker.units, broker.share, broker.cap, broker.reserve, 0.0, 0.0, 0.0)
