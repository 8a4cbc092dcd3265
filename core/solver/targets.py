"""The few targets in each row that are worth pricing.

An order at the marginal rate b loses b / (1 + side b) of wealth for each unit of cash that it moves. So the
best target is a local minimum of the row once that loss is added, and lower than all that lie beyond it.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.compiled import Floats, Ints, lean_kernel, vector_kernel
from goalfolio.core.fees import BUY, RATE, SIDE, Fees
from goalfolio.core.solver.branchless import lesser
from goalfolio.core.solver.triangle import ALL_IN, ALL_OUT, NO_ORDER, Triangle

MINIMA_KEPT = 3
DOUBT = 0.25


class Shortlist(NamedTuple):
    """`targets[side_index(side), row, :counts[side_index(side), row]]` are a row's targets for that side."""

    targets: Ints
    counts: Ints
    rates: Floats
    """Each distinct (side, rate) of the fees."""


def empty_shortlist(size: int, fees: Fees) -> Shortlist:
    rates = np.array(sorted({(side, rate) for side, rate in fees[:, (SIDE, RATE)].tolist()}))
    targets = np.empty((2, size, 1 + MINIMA_KEPT * len(rates)), np.int64)
    return Shortlist(targets, np.empty((2, size), np.int64), rates)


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
def fill_shortlist(shortlist: Shortlist, values: Floats, grid: Triangle) -> None:
    targets, counts, rates = shortlist
    for index in range(2):
        targets[index, grid.floor, 0], counts[index, grid.floor] = ALL_IN, 1
    for row in range(grid.floor + 1, len(grid.nodes)):
        counts[0, row] = counts[1, row] = 0
        for k in range(len(rates)):
            side = int(rates[k, 0])
            index = side_index(side)
            for found in _tilted_minima(values, grid, row, side, rates[k, 1]):
                # The ends of the row go by names that hold between rows too.
                target = ALL_IN if found == grid.floor else ALL_OUT if found == row else found
                if target != NO_ORDER:
                    counts[index, row] = add_distinct(targets[index, row], counts[index, row], target)


@vector_kernel
def _tilted_minima(values: Floats, grid: Triangle, i: int, side: int, rate: float) -> tuple[int, int, int]:
    """Walk from the far end of the row towards those who would trade; return the last three record lows."""
    nodes, row, poorer, allowed = grid.nodes, values[i], values[i - 1], grid.allowed[i]
    tilt = -side * rate / (1 + side * rate) / (nodes[i] - nodes[i - 1])
    # The limit lies just beyond the first allowed column; `limit` is its height above that column.
    limit = 0.0
    if allowed > grid.floor:
        limit = -grid.overhang[i] * _rise(nodes, row, poorer, tilt, allowed - 1)
    first = second = third = NO_ORDER
    j, height, lowest = i, 0.0, 0.0
    if side == BUY:
        j, lowest, first = allowed, min(limit, 0.0), ALL_IN if limit < 0 else NO_ORDER
    falling = first == NO_ORDER
    for _ in range(i - allowed):
        left = j if side == BUY else j - 1
        rise = side * _rise(nodes, row, poorer, tilt, left)
        if falling and rise > 0 and height <= lowest:
            first, second, third = j, first, second
        # The tilt is a tangent, so a low counts as a record if it misses by less than the tilt could be off.
        lowest = lesser(lowest, height) + DOUBT * abs(rise - side * _rise(nodes, row, poorer, 0.0, left))
        falling, height, j = rise <= 0, height + rise, j + side
    if side != BUY and limit < 0:
        j, height = ALL_IN, height + limit
    return (j, first, second) if (falling or j == ALL_IN) and height <= lowest else (first, second, third)


@vector_kernel
def _rise(nodes: Floats, row: Floats, poorer: Floats, tilt: float, j: int) -> float:
    """From column j to the next."""
    left, right = np.uintp(j), np.uintp(j + 1)
    return float(row[right] - row[left] + tilt * (nodes[right] - nodes[left]) * (poorer[left] - row[left]))
