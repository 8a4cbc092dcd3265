"""The candidate targets: the few columns of each row that can be the best for an order to end in.

An order at the marginal fee rate b loses b / (1 + side b) of wealth for each unit of cash that it moves. Adding what
that does to V tilts the row. The best target is a local minimum of the tilted row, and lower than those beyond it.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints, inline_kernel, lean_kernel, vector_kernel
from goalfolio.core.model.fees import BUY, RATE, SELL, SIDE, UNBOUNDED, Fees
from goalfolio.core.solution.format1.layout import ALL_IN, ALL_OUT, StateGrid
from goalfolio.core.solver.continuous.lanes import (
    LANES,
    absolute,
    least_lane,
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
