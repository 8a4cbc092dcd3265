"""Trading, at every node:  V = min(V, M V),  or  V = M V  where the stock limit forces an order."""

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints, inline_kernel, lean_kernel
from goalfolio.core.model.fees import BUY, SELL, UNBOUNDED, Fees
from goalfolio.core.solution.format1.layout import ALL_IN, ALL_OUT, NO_ORDER, Orders, StateGrid
from goalfolio.core.solver.continuous.branchless import lesser
from goalfolio.core.solver.continuous.grid import target_value
from goalfolio.core.solver.continuous.intervention import ROUNDING, BestTrades, Sources, clear_best_trades, price_orders
from goalfolio.core.solver.continuous.targets import CandidateTargets, fill_candidates

LEAST_GAIN = 1e-9
"""A choice that lowers V by no more than this is not worth making."""
FORBIDDEN = 2.0
"""Added to V for holding beyond the stock limit. V is at most 1, so any order is better."""


@lean_kernel
def trade(
    values: Floats,
    gains: Floats | None,
    orders: Orders | None,
    grid: StateGrid,
    candidates: CandidateTargets,
    best: BestTrades,
    fees: Fees,
    discount: float,
) -> None:
    """For any fee, in place. Given `gains`, it records the fall in V at each node; given `orders`, the decisions."""
    fill_candidates(candidates, values, grid)
    # Fees only lower wealth, so going down the rows reads no value that was traded already.
    for i in range(len(grid.nodes) - 2, grid.floor - 1, -1):
        sources = Sources(grid.nodes[i], i, grid.nodes, 0.0, grid.floor, i)
        clear_best_trades(best, grid.floor, i)
        for side in (SELL, BUY):
            price_orders(best, sources, side, values, grid, candidates, fees, discount)
            if orders is not None and side == SELL:
                orders.forced_sale[i] = ALL_OUT if best.targets[grid.floor] == NO_ORDER else best.targets[grid.floor]
        _accept_trades(values, gains, orders, grid, i, best)


@inline_kernel
def _accept_trades(
    values: Floats, gains: Floats | None, orders: Orders | None, grid: StateGrid, i: int, best: BestTrades
) -> None:
    row, reached, targets, tolerated = values[i], best.values, best.targets, np.uintp(grid.tolerated[i])
    for j in range(np.uintp(grid.floor), np.uintp(i + 1)):
        held, traded, target = row[j], reached[j], targets[j]
        row[j] = lesser(traded, held + (FORBIDDEN if j < tolerated and traded < UNBOUNDED else 0.0))
        if gains is not None:
            gains[np.uintp(i), j] = held - row[j]
        if orders is not None:
            orders.chosen[np.uintp(i), j] = target if held - traded > LEAST_GAIN else NO_ORDER


@lean_kernel
def trade_flat(
    values: Floats, gains: Floats | None, orders: Orders | None, grid: StateGrid, best: BestTrades, fee: float
) -> None:
    """As `trade`, when every order costs `fee`: the best target then depends only on the wealth left."""
    nodes, top = grid.nodes, len(grid.nodes) - 1
    least, best_targets = best.values, best.targets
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
            orders.forced_sale[i] = target
            _mark_orders(orders.chosen[i], values[i], grid.floor, i + 1, traded + LEAST_GAIN, target)
        free = grid.tolerated[i] if traded < UNBOUNDED else grid.floor
        _accept_flat(values, gains, i, grid.floor, free, traded, FORBIDDEN)
        _accept_flat(values, gains, i, free, i + 1, traded, 0.0)


@inline_kernel
def _least_in_row(values: Floats, grid: StateGrid, i: int) -> float:
    row, least = values[i], target_value(values, grid, i, ALL_IN)
    for j in range(np.uintp(grid.allowed[i]), np.uintp(i + 1)):
        least = lesser(least, row[j])
    return least


@inline_kernel
def _target_with(values: Floats, grid: StateGrid, i: int, value: float) -> int:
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
