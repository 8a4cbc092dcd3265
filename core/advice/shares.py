"""Turns the amount of an order into shares, and never into more than the account holds."""

import math
from decimal import ROUND_FLOOR, Context, Decimal

from goalfolio.core.advice.schema import Query
from goalfolio.core.model.accounts import Decision
from goalfolio.core.solution.manifest import Manifest

_TWELVE_DIGITS_DOWN = Context(12, ROUND_FLOOR)


def overstated(manifest: Manifest, query: Query) -> float:
    """The part of `stock` that `shares_held` would not fetch at `price`, beyond rounding."""
    if query.shares_held is None or (query.price is None and query.shares_held > 0):
        return 0.0
    missing = query.stock - query.shares_held * (query.price or 0.0)
    rounding = 1e-12 * query.stock if manifest.decimals is None else 0.51 / manifest.units
    return missing if missing > rounding else 0.0


def shares_traded(manifest: Manifest, query: Query, decision: Decision) -> float | None:
    """None if they cannot be known, for want of a price."""
    if decision.sells_all and query.shares_held is not None:
        return query.shares_held
    if query.price is None:
        return None
    lot = query.lot or 1.0
    if decision.sells_all:
        return _least_holding(manifest, query.stock, query.price, lot)
    shares = _in_shares(round(abs(decision.order) / (query.price * lot)), lot)
    return min(shares, query.shares_held) if decision.order < 0 and query.shares_held is not None else shares


def _least_holding(manifest: Manifest, stock: float, price: float, lot: float) -> float:
    """The fewest shares that can be behind the value `stock`, which a broker may have rounded or cut off."""
    is_rounded = manifest.decimals is not None and round(stock, manifest.decimals) == stock
    unit = 1 / manifest.units if is_rounded else 0.0
    least, most = (stock - unit / 2) * (1 - 1e-13) / price, (stock + unit) * (1 + 1e-13) / price
    if (in_lots := _in_shares(math.ceil(least / lot), lot)) < most:
        return in_lots
    if math.isclose(short := round(stock / price, 2), stock / price, rel_tol=1e-13):
        return short
    return float(_TWELVE_DIGITS_DOWN.create_decimal(least))


def _in_shares(lots: int, lot: float) -> float:
    return float(lots * Decimal(repr(lot)))  # three lots of 0.1 are 0.3
