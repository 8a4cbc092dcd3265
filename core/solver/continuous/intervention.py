"""The intervention operator along one row:  M V(x0, x1) = min over orders d of  V(x0 - d - fee(d), x1 + d).

x0 is the cash and x1 the stock. A row of the grid holds the portfolios of one wealth, and a column those of one cash.
`price_orders` works out M V for the buys or the sales of a row, and `trading.trade` compares both with holding.

Only orders to a few candidate targets are tried. An order at the marginal fee rate b loses b / (1 + side b) of wealth
for each unit of cash that it moves. Adding what that does to V tilts the row. The best target is a local minimum of the
tilted row, and lower than those beyond it.

While the fee stays on one linear piece and the wealth left stays in one cell, an order's value is linear in the cash
that it starts from. So M V is the least of a few line segments, each filled by a vectorised loop. A flat fee needs none
of this: see `trading.trade_flat`.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints, inline_kernel, lean_kernel, vector_kernel
from goalfolio.core.kernels.interpolation import first_from, first_near
from goalfolio.core.model.fees import ABOVE, BUY, FIXED, RATE, SELL, SIDE, UNBOUNDED, UP_TO, Fees, fee
from goalfolio.core.solution.continuous import ALL_IN, ALL_OUT, NO_ORDER, StateGrid
from goalfolio.core.solver.continuous.grid import target_line, target_value
from goalfolio.core.solver.continuous.lanes import (
    LANES,
    absolute,
    greater,
    least_lane,
    lesser,
    load,
    minus,
    spread,
    sum_of_lanes,
    times,
    times_plus,
)

MINIMA_KEPT = 6
TILT_ERROR = 0.25


class CandidateTargets(NamedTuple):
    """`targets[side_index(side), row, :counts[side_index(side), row]]` are a row's targets for that side."""

    targets: Ints
    counts: Ints
    rates: Floats
    """(k, 2): each distinct side and marginal rate of the fees."""


def empty_candidates(size: int, fees: Fees) -> CandidateTargets:
    rates = np.array(sorted({(side, rate) for side, rate in fees[:, (SIDE, RATE)].tolist()}))
    targets = np.empty((2, size, 1 + (MINIMA_KEPT + 1) * len(rates)), np.int64)
    return CandidateTargets(targets, np.empty((2, size), np.int64), rates)


@lean_kernel
def side_index(side: int) -> int:
    return 1 if side == BUY else 0


@lean_kernel
def is_listed(targets: Ints, count: int, target: int) -> bool:
    listed = False
    for k in range(count):
        listed |= targets[k] == target
    return listed


@lean_kernel
def add_distinct(targets: Ints, count: int, target: int) -> int:
    """Append to `targets[:count]`; returns the new count."""
    targets[count] = target
    return count if is_listed(targets, count, target) else count + 1


@lean_kernel
def fill_candidates(candidates: CandidateTargets, values: Floats, grid: StateGrid) -> None:
    targets, counts, rates = candidates
    for row in range(grid.floor, len(grid.nodes)):
        targets[0, row, 0] = targets[1, row, 0] = ALL_IN
        counts[0, row] = counts[1, row] = 1 if row == grid.floor else 0
        for k in range(len(rates) if row > grid.floor else 0):
            side = int(rates[k, 0])
            listed, count = targets[side_index(side), row], counts[side_index(side), row]
            counts[side_index(side), row] = _add_tilted_minima(listed, count, values, grid, row, side, rates[k, 1])


@vector_kernel
def _add_tilted_minima(
    targets: Ints, count: int, values: Floats, grid: StateGrid, i: int, side: int, rate: float
) -> int:
    """Walk along row i from where the largest order ends, and list each local minimum that is the lowest so far."""
    nodes, row, poorer = grid.nodes, values[i], values[i - 1]
    tilt = -side * rate / (1 + side * rate) / (nodes[i] - nodes[i - 1])
    # The walk takes in the column just beyond the limit, which stands for ALL_IN.
    first = max(grid.allowed[i] - 1, grid.floor)
    j, most = first if side == BUY else i, count + MINIMA_KEPT
    height, lowest, falling = 0.0, UNBOUNDED, True
    for steps_left in range(i - first, 0, -LANES):
        if steps_left >= LANES:
            # Where the row only goes on falling, or rising, there is no minimum, and LANES steps are taken at once.
            left = j if side == BUY else j - LANES
            gaps = minus(load(nodes, left + 1), load(nodes, left))
            tilts = times(times(spread(side * tilt), gaps), minus(load(poorer, left), load(row, left)))
            rises = times_plus(spread(side), minus(load(row, left + 1), load(row, left)), tilts)
            slowest = least_lane(times(spread(-1.0 if falling else 1.0), rises))
            if slowest > 0 or (falling and slowest == 0):
                lowest += TILT_ERROR * sum_of_lanes(absolute(tilts))
                height, j = height + sum_of_lanes(rises), j + side * LANES
                continue
        for _ in range(min(steps_left, LANES)):
            plain, tilted = _rise(nodes, row, poorer, tilt, j if side == BUY else j - 1)
            rise = side * (plain + tilted)
            if falling and rise > 0 and height <= lowest:
                target = ALL_IN if j == first else ALL_OUT if j == i else j
                count = add_distinct(targets, min(count, most - 1), target)
                lowest = height + (rise if j == first else 0.0)
            # The tilt is only a tangent, so a minimum also counts if it misses by less than the tilt could be off.
            lowest += TILT_ERROR * abs(tilted)
            falling, height, j = rise <= 0, height + rise, j + side
    return add_distinct(targets, count, ALL_IN if side == SELL else ALL_OUT) if falling else count


@inline_kernel
def _rise(nodes: Floats, row: Floats, poorer: Floats, tilt: float, j: int) -> tuple[float, float]:
    """The rise of the row from column j to the next, and what the tilt adds to it. `poorer` is the row below."""
    left, right = np.uintp(j), np.uintp(j + 1)
    return row[right] - row[left], tilt * (nodes[right] - nodes[left]) * (poorer[left] - row[left])


ROUNDING = 1e-13
NEGLIGIBLE = 0.05
"""The wealth after a fee lies between two rows. This close to one, in cells, the other's targets are skipped."""
EVERYWHERE = (0, 2**31)
"""The `landing` of an order that may end in any row."""


class BestTrades(NamedTuple):
    """For each column of a row, the best value so far and its target, both (n,). `tried` is scratch space."""

    values: Floats
    targets: Ints
    tried: Ints


class Sources(NamedTuple):
    """Where orders start: one `wealth`, near `row`, with the cash `cash[j] + shift` for first <= j <= last."""

    wealth: float
    row: int
    cash: Floats
    shift: float
    first: int
    last: int


def empty_best_trades(size: int, candidates: CandidateTargets) -> BestTrades:
    return BestTrades(np.empty(size), np.empty(size, np.int64), np.empty(2 * candidates.targets.shape[2] + 2, np.int64))


@lean_kernel
def clear_best_trades(best: BestTrades, first: int, last: int) -> None:
    for j in range(np.uintp(first), np.uintp(last + 1)):
        best.values[j], best.targets[j] = UNBOUNDED, NO_ORDER


@inline_kernel
def price_orders(
    best: BestTrades,
    sources: Sources,
    side: int,
    values: Floats,
    grid: StateGrid,
    candidates: CandidateTargets,
    fees: Fees,
    discount: float,
) -> None:
    """Improve `best` with the orders on one side: the buys, or the sales."""
    most = max(sources.wealth - grid.nodes[grid.floor], 1e-300) / discount
    richest = _row_near(grid, sources.wealth - discount * fee(fees, side, 1e-9 * most), sources.row, NEGLIGIBLE)
    poorest = _row_near(grid, sources.wealth - discount * fee(fees, side, most), richest, 1 - NEGLIGIBLE)
    targets, counts, count = candidates.targets[side_index(side)], candidates.counts[side_index(side)], 0
    for row in (richest, poorest):
        for k in range(counts[row]):
            count = add_distinct(best.tried, count, targets[row, k])
    if side == SELL and poorest < richest:
        # Selling everything stands in for a level of cash that the fee puts just out of reach.
        count = add_distinct(best.tried, count, ALL_OUT)
    for k in range(count):
        price_target(best, sources, side, best.tried[k], EVERYWHERE, values, grid, fees, discount)
    # A percentage fee can span many rows. The targets of those between are tried for orders that end near them.
    for row in range(poorest + 1, richest):
        for k in range(counts[row]):
            if not is_listed(best.tried, count, targets[row, k]):
                price_target(best, sources, side, targets[row, k], (row - 1, row + 1), values, grid, fees, discount)
    if side == SELL and best.targets[sources.first] == NO_ORDER:
        # Whoever has to sell, and can reach no listed target after the fee, sells everything.
        price_target(best, sources, side, ALL_OUT, EVERYWHERE, values, grid, fees, discount)


@inline_kernel
def _row_near(grid: StateGrid, wealth: float, guess: int, part: float) -> int:
    """The row above `wealth`, or the one below if it is within `part` of a cell."""
    nodes = grid.nodes
    row = min(max(first_near(nodes, wealth, guess), 1), len(nodes) - 1)
    return max(row - 1 if wealth - nodes[row - 1] < part * (nodes[row] - nodes[row - 1]) else row, grid.floor)


@lean_kernel
def price_target(
    best: BestTrades,
    sources: Sources,
    side: int,
    target: int,
    landing: tuple[int, int],
    values: Floats,
    grid: StateGrid,
    fees: Fees,
    discount: float,
) -> None:
    """Price the orders to one target that leave a wealth between the two `landing` rows.

    A source whose stock is `gap` from the target's needs the size with  size + side * slope * fee = gap.
    """
    nodes, wealth, lowest_row = grid.nodes, sources.wealth, max(target, grid.floor, landing[0])
    slope, intercept = target_line(nodes, grid.floor, grid.share, target)
    on_target = (1 - slope) * wealth - intercept - sources.shift
    slack = ROUNDING * (abs(wealth) + abs(sources.shift))
    widest = side * (sources.cash[sources.last if side == BUY else sources.first] - on_target) + slack
    # `edge` is the column up to which the sources are priced. It moves away from the target as orders grow.
    edge = target if target >= 0 else sources.last if target == ALL_OUT else grid.allowed[sources.row]
    covered = UNBOUNDED
    for piece in fees:
        fixed, rate, size = discount * piece[FIXED], piece[RATE], discount * piece[ABOVE]
        offset, factor, left = side * slope * fixed, 1 + side * slope * rate, wealth - fixed - rate * size
        if piece[SIDE] != side or offset + factor * size > widest or left < nodes[lowest_row] - slack:
            continue
        # Where the fee jumps up, no order lands exactly on the target; the dearer piece stands in there.
        gap, gap_per_fee = min(offset + factor * size, covered), factor / max(rate, 1e-30)
        last_gap = min(offset + factor * discount * piece[UP_TO], widest)
        row = max(first_near(nodes, left, sources.row), lowest_row + 1)
        if row > landing[1]:
            row = landing[1]
            gap = offset + gap_per_fee * (wealth - fixed - nodes[row])
            edge = first_from(sources.cash, on_target + side * gap)
        edge = first_near(sources.cash, on_target + side * (gap - slack), edge)
        while row > lowest_row and gap <= last_gap:
            gap_at_row_below = offset + gap_per_fee * (wealth - fixed - nodes[row - 1])
            gap = covered = last_gap if rate == 0 else min(last_gap, gap_at_row_below)
            base, per_wealth = _along_target(values, grid, row, target, wealth - fixed)
            gradient = -per_wealth / gap_per_fee
            near, edge = edge, _edge_at(sources, side, on_target + side * (gap + slack), gap >= widest, edge)
            first, stop = max(min(near, edge), sources.first), min(max(near, edge), sources.last + 1)
            _improve_along_line(
                best, sources.cash, first, stop, on_target, base - gradient * offset, side * gradient, target
            )
            row = row - 1 if gap < last_gap else lowest_row


@inline_kernel
def _along_target(values: Floats, grid: StateGrid, row: int, target: int, wealth: float) -> tuple[float, float]:
    """The value at `wealth` and its slope, on the line through the target's values in `row` and the one below."""
    if row == len(grid.nodes):
        return 0.0, 0.0
    upper, lower = target_value(values, grid, row, target), target_value(values, grid, row - 1, target)
    per_wealth = (upper - lower) / (grid.nodes[row] - grid.nodes[row - 1])
    return upper + per_wealth * (wealth - grid.nodes[row]), per_wealth


@inline_kernel
def _edge_at(sources: Sources, side: int, cash: float, beyond_all: bool, guess: int) -> int:
    if beyond_all:
        return sources.last + 1 if side == BUY else sources.first
    return first_near(sources.cash, cash, guess)


@inline_kernel
def _improve_along_line(
    best: BestTrades, cash: Floats, first: int, stop: int, origin: float, base: float, gradient: float, target: int
) -> None:
    values, targets = best.values, best.targets
    for j in range(np.uintp(first), np.uintp(max(stop, first))):
        value, least = greater(base + gradient * (cash[j] - origin), 0.0), values[j]
        targets[j] ^= (targets[j] ^ target) & -np.int64(value < least)  # takes `target` if better, with no branch
        values[j] = lesser(value, least)
