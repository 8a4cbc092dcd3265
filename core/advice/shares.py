"""Turns the amount of an order into shares, and never into more than the account holds."""

import math
from decimal import ROUND_FLOOR, Context, Decimal

from goalfolio.core.advice.holdings import Held
from goalfolio.core.solution.manifest import Manifest

_TWELVE_DIGITS_DOWN = Context(12, ROUND_FLOOR)


def shares_traded(manifest: Manifest, held: Held, order: float, sells_all: bool) -> float | None:
    """None if they cannot be known, for want of a price."""
    if sells_all and held.shares is not None:
        return held.shares
    if held.price is None or held.lot is None:
        return None
    if sells_all:
        return _least_holding(manifest, held.value, held.price, held.lot)
    shares = _in_shares(round(abs(order) / (held.price * held.lot)), held.lot)
    return min(shares, held.shares) if order < 0 and held.shares is not None else shares


def shares_after(held: Held, order: float, traded: float | None) -> float | None:
    if not order:
        return held.shares
    if held.shares is None:
        return None if held.value else traded
    return None if traded is None else float(Decimal(repr(held.shares)) + Decimal(repr(math.copysign(traded, order))))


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
    return float(lots) if lot == 1 else float(lots * Decimal(repr(lot)))  # three lots of 0.1 are 0.3
