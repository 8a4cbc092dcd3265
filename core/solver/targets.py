"""The few targets in each row that are worth pricing.

An order at the marginal rate b loses b / (1 + side b) of wealth for each unit of cash that it moves. So the
best target is a local minimum of the row once that loss is added, and lower than all that lie beyond it.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.compiled import Floats, Ints, lean_kernel
from goalfolio.core.fees import BUY, RATE, SIDE, Fees
from goalfolio.core.solver.triangle import ALL_IN, ALL_OUT, Triangle, target_value

MINIMA_KEPT = 3


class Shortlist(NamedTuple):
    """`targets[side_index(side), row, :counts[side_index(side), row]]` are a row's targets for that side."""

    targets: Ints
    counts: Ints
    rates: Floats
    """Each distinct (side, rate) of the fees."""


def empty_shortlist(nodes: Floats, fees: Fees) -> Shortlist:
    rates = np.array(sorted({(side, rate) for side, rate in fees[:, (SIDE, RATE)].tolist()}))
    targets = np.empty((2, len(nodes), 2 + MINIMA_KEPT * len(rates)), np.int64)
    return Shortlist(targets, np.empty((2, len(nodes)), np.int64), rates)


@lean_kernel
def side_index(side: int) -> int:
    return 1 if side == BUY else 0


@lean_kernel
def add_distinct(targets: Ints, count: int, target: int) -> int:
    for k in range(count):
        if targets[k] == target:
            return count
    targets[count] = target
    return count + 1


@lean_kernel
def fill_shortlist(shortlist: Shortlist, values: Floats, grid: Triangle) -> None:
    for row in range(grid.floor, len(grid.nodes)):
        sales, buys = shortlist.targets[0, row], shortlist.targets[1, row]
        sales[0], sales[1], buys[0] = ALL_IN, ALL_OUT, ALL_IN
        shortlist.counts[0, row], shortlist.counts[1, row] = 2, 1
        if row == grid.floor:
            continue
        for k in range(len(shortlist.rates)):
            side, rate = int(shortlist.rates[k, 0]), shortlist.rates[k, 1]
            index = side_index(side)
            for column in _tilted_minima(values, grid, row, side, rate):
                # The ends of the row are listed already, under names that hold between rows too.
                if grid.floor < column < row:
                    count = shortlist.counts[index, row]
                    shortlist.counts[index, row] = add_distinct(shortlist.targets[index, row], count, column)


@lean_kernel
def _tilted_minima(values: Floats, grid: Triangle, i: int, side: int, rate: float) -> tuple[int, int, int]:
    """Walk from the far end of the row towards those who would trade; return the last three record lows."""
    nodes, row, poorer = grid.nodes, values[i], values[i - 1]
    tilt = -side * rate / (1 + side * rate) / (nodes[i] - nodes[i - 1])
    allowed = grid.allowed[i]
    j = allowed if side == BUY else i
    # The limit lies just beyond the first allowed column; `limit` is its height above that column.
    limit = target_value(values, grid, i, ALL_IN) - row[allowed]
    if allowed > grid.floor:
        inside = min(allowed, i - 1)
        limit -= tilt * (poorer[inside] - row[inside]) * grid.overhang[i] * (nodes[allowed] - nodes[allowed - 1])
    height, lowest = 0.0, min(limit, 0.0) if side == BUY else 0.0
    first = second = third = -1
    for _ in range(i - allowed):
        left = np.uintp(j if side == BUY else j - 1)
        right = left + np.uintp(1)
        rise = side * (row[right] - row[left] + tilt * (nodes[right] - nodes[left]) * (poorer[left] - row[left]))
        if height <= lowest:
            lowest = height
            if rise > 0:
                first, second, third = j, first, second
        height += rise
        j += side
    if height <= lowest and (side == BUY or limit > 0):
        first, second, third = j, first, second
    return first, second, third
