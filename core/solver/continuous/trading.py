"""Trading, at every node:  V = min(V, M V),  or  V = M V  where the stock limit forces an order."""

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, lean_kernel
from goalfolio.core.model.fees import BUY, SELL, UNBOUNDED, Fees
from goalfolio.core.solution.continuous import ALL_IN, ALL_OUT, NO_ORDER, Orders, StateGrid
from goalfolio.core.solver.continuous.grid import target_value
from goalfolio.core.solver.continuous.intervention import (
    ROUNDING,
    BestTrades,
    CandidateTargets,
    Sources,
    clear_best_trades,
    fill_candidates,
    price_orders,
)
from goalfolio.core.solver.continuous.lanes import (
    LANES,
    join,
    least_lane,
    lesser,
    load,
    mark,
    minimum,
    minus,
    plus,
    spread,
    store,
)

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


@inline_kernel
def trade_flat(
    values: Floats,
    gains: Floats | None,
    orders: Orders | None,
    grid: StateGrid,
    best: BestTrades,
    fee: float,
    i: int,
    below: int,
) -> int:
    """As `trade`, when every order costs `fee`: the best target then depends only on the wealth left.

    It trades in row `i` alone, and is called for each in rising order. `below` is what the last call returned: the row
    at or below the wealth that an order leaves.
    """
    nodes, least, best_targets = grid.nodes, best.values, best.targets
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
    row, free = values[i], grid.tolerated[i] if traded < UNBOUNDED else grid.floor
    for j in range(grid.floor, i + 1, LANES):
        held = load(row, j)
        value = minimum(spread(traded), join(free - j, plus(held, spread(FORBIDDEN)), held) if j < free else held)
        store(row, j, value)
        if gains is not None:
            store(gains[i], j, minus(held, value))
        if orders is not None:
            mark(orders.chosen[i], j, held, traded + LEAST_GAIN, target, NO_ORDER)
    return below


@inline_kernel
def _least_in_row(values: Floats, grid: StateGrid, i: int) -> float:
    row, first = values[i], grid.allowed[i]
    last = i - (i - first) % LANES
    least = join(i + 1 - last, load(row, last), spread(UNBOUNDED))
    for j in range(first, last, LANES):
        least = minimum(least, load(row, j))
    return lesser(least_lane(least), target_value(values, grid, i, ALL_IN))


@inline_kernel
def _target_with(values: Floats, grid: StateGrid, i: int, value: float) -> int:
    """The target with the least stock among those that have the row's least `value`."""
    row, stop = values[i], i
    if row[i] <= value:
        return ALL_OUT
    if target_value(values, grid, i, ALL_IN) <= value:
        return ALL_IN
    while stop - LANES > grid.allowed[i] and least_lane(load(row, stop - LANES)) > value:
        stop -= LANES
    while stop - 1 > grid.allowed[i] and row[np.uintp(stop - 1)] > value:
        stop -= 1
    return stop - 1
