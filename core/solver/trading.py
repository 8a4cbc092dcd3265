"""Trading: V = min(V, M V), or V = M V where the stock limit forces an order."""

from typing import NamedTuple

import numpy as np

from goalfolio.core.compiled import Floats, Ints, inline_kernel, lean_kernel
from goalfolio.core.fees import BUY, SELL, UNBOUNDED, Fees
from goalfolio.core.solver.branchless import lesser
from goalfolio.core.solver.pricing import ROUNDING, Offers, Sources, clear_offers, price_orders
from goalfolio.core.solver.targets import Shortlist, fill_shortlist
from goalfolio.core.solver.triangle import ALL_IN, ALL_OUT, NO_ORDER, Triangle, target_value

LEAST_GAIN = 1e-9
"""Of the worst shortfall. A choice that gains no more than this is not worth making."""
FORBIDDEN = 2.0
"""What holding beyond the limit is charged: more than the worst shortfall."""


class Orders(NamedTuple):
    """The decisions of one time step."""

    chosen: Ints
    """For each node, the target of the order that beats holding, or NO_ORDER."""
    compelled: Ints
    """For each row, the best target for one who has to sell: beyond the limit, or to pay a goal."""


def no_orders(size: int) -> Orders:
    return Orders(np.full((size, size), NO_ORDER, np.int16), np.full(size, ALL_OUT, np.int16))


@lean_kernel
def trade(
    values: Floats,
    gains: Floats | None,
    orders: Orders | None,
    grid: Triangle,
    shortlist: Shortlist,
    offers: Offers,
    fees: Fees,
    discount: float,
) -> None:
    """For any fee, in place. Records what trading gained at each node, or the orders, or neither."""
    fill_shortlist(shortlist, values, grid)
    # Fees only lower wealth, so going down the rows reads no value that was traded already.
    for i in range(len(grid.nodes) - 2, grid.floor - 1, -1):
        sources = Sources(grid.nodes[i], i, grid.nodes, 0.0, grid.floor, i)
        clear_offers(offers, grid.floor, i)
        for side in (SELL, BUY):
            price_orders(offers, sources, side, values, grid, shortlist, fees, discount)
            if orders is not None and side == SELL:
                orders.compelled[i] = ALL_OUT if offers.targets[grid.floor] == NO_ORDER else offers.targets[grid.floor]
        _accept_offers(values, gains, orders, grid, i, offers)


@inline_kernel
def _accept_offers(
    values: Floats, gains: Floats | None, orders: Orders | None, grid: Triangle, i: int, offers: Offers
) -> None:
    row, offered, targets, tolerated = values[i], offers.values, offers.targets, np.uintp(grid.tolerated[i])
    for j in range(np.uintp(grid.floor), np.uintp(i + 1)):
        held, traded, target = row[j], offered[j], targets[j]
        row[j] = lesser(traded, held + (FORBIDDEN if j < tolerated and traded < UNBOUNDED else 0.0))
        if gains is not None:
            gains[np.uintp(i), j] = held - row[j]
        if orders is not None:
            orders.chosen[np.uintp(i), j] = target if held - traded > LEAST_GAIN else NO_ORDER


@lean_kernel
def trade_flat(
    values: Floats, gains: Floats | None, orders: Orders | None, grid: Triangle, offers: Offers, fee: float
) -> None:
    """As `trade`, when every order costs `fee`: the best target then depends only on the wealth left."""
    nodes, top = grid.nodes, len(grid.nodes) - 1
    least, best_targets = offers.values, offers.targets
    below = grid.floor
    for i in range(grid.floor, top):
        least[i] = _least_in_row(values, grid, i)
        if orders is not None:
            best_targets[i] = _target_with(values, grid, i, least[i])
        left, traded, target = nodes[i] - fee, UNBOUNDED, ALL_OUT
        while below < i and nodes[below + 1] <= left:
            below += 1
        if left >= nodes[below] * (1 - ROUNDING):
            up = max(left - nodes[below], 0.0) / (nodes[below + 1] - nodes[below])
            above = min(below + 1, i)
            traded = least[below] + up * (least[above] - least[below])
            target = best_targets[above if up > 0.5 else below]
        if orders is not None:
            orders.compelled[i] = target
            _mark_orders(orders.chosen[i], values[i], grid.floor, i + 1, traded + LEAST_GAIN, target)
        free = grid.tolerated[i] if traded < UNBOUNDED else grid.floor
        _accept_flat(values, gains, i, grid.floor, free, traded, FORBIDDEN)
        _accept_flat(values, gains, i, free, i + 1, traded, 0.0)


@inline_kernel
def _least_in_row(values: Floats, grid: Triangle, i: int) -> float:
    row, least = values[i], target_value(values, grid, i, ALL_IN)
    for j in range(np.uintp(grid.allowed[i]), np.uintp(i + 1)):
        least = lesser(least, row[j])
    return least


@inline_kernel
def _target_with(values: Floats, grid: Triangle, i: int, value: float) -> int:
    row = values[i]
    if row[i] <= value:
        return ALL_OUT
    if target_value(values, grid, i, ALL_IN) <= value:
        return ALL_IN
    column = 0
    for j in range(max(grid.allowed[i], 0), i):
        column = max(column, j if row[j] <= value else 0)
    return column


@inline_kernel
def _mark_orders(chosen: Ints, row: Floats, first: int, stop: int, threshold: float, target: int) -> None:
    for j in range(np.uintp(first), np.uintp(stop)):
        chosen[j] = target if row[j] > threshold else NO_ORDER


@inline_kernel
def _accept_flat(
    values: Floats, gains: Floats | None, i: int, first: int, stop: int, traded: float, surcharge: float
) -> None:
    row = values[i]
    for j in range(np.uintp(first), np.uintp(stop)):
        held = row[j]
        row[j] = lesser(traded, held + surcharge)
        if gains is not None:
            gains[np.uintp(i), j] = held - row[j]
