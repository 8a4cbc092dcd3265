"""M V along one row, for any fee: the least value that one order to a shortlisted target reaches.

While the fee stays on one piece and the wealth left stays in one cell, that value is linear in the cash that
the order starts from. So M V is a lower envelope of a few line segments, each filled by a vectorised loop.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.compiled import Floats, Ints, lean_kernel, vector_kernel
from goalfolio.core.fees import ABOVE, BUY, FIXED, RATE, SIDE, UNBOUNDED, UP_TO, Fees, fee
from goalfolio.core.solver.targets import Shortlist, add_distinct, side_index
from goalfolio.core.solver.triangle import NO_ORDER, Triangle, first_from, nearest, target_line, target_value

ROUNDING = 1e-13


class Offers(NamedTuple):
    """For each column of a row, the best value so far and the target that gives it."""

    values: Floats
    targets: Ints
    tried: Ints


class Sources(NamedTuple):
    """Portfolios of one `wealth`, with the cash `cash[j] + shift` for first <= j <= last."""

    wealth: float
    cash: Floats
    shift: float
    first: int
    last: int


def empty_offers(nodes: Floats, shortlist: Shortlist) -> Offers:
    tried = np.empty(3 * shortlist.targets.shape[2], np.int64)
    return Offers(np.empty(len(nodes)), np.empty(len(nodes), np.int64), tried)


@lean_kernel
def clear_offers(offers: Offers, first: int, last: int) -> None:
    for j in range(np.uintp(first), np.uintp(last + 1)):
        offers.values[j], offers.targets[j] = UNBOUNDED, NO_ORDER


@lean_kernel
def price_orders(
    offers: Offers, sources: Sources, side: int, values: Floats, grid: Triangle, shortlist: Shortlist, fees: Fees, discount: float
) -> None:
    """Improve `offers` with the orders on one side. `discount` turns the fees into present values."""
    most = max(sources.wealth - grid.nodes[grid.floor], 1e-300) / discount
    richest = nearest(grid.nodes, sources.wealth - discount * fee(fees, side, 1e-9 * most))
    poorest = nearest(grid.nodes, sources.wealth - discount * fee(fees, side, most))
    index, count = side_index(side), 0
    for landing in (richest, (richest + poorest) // 2, poorest):
        row = max(landing, grid.floor)
        for k in range(shortlist.counts[index, row]):
            count = add_distinct(offers.tried, count, shortlist.targets[index, row, k])
    for k in range(count):
        _price_target(offers, sources, side, offers.tried[k], values, grid, fees, discount)


@lean_kernel
def _price_target(
    offers: Offers, sources: Sources, side: int, target: int, values: Floats, grid: Triangle, fees: Fees, discount: float
) -> None:
    """A source whose stock is `gap` from the target's needs the size with  size + side slope fee = gap."""
    nodes, wealth, top = grid.nodes, sources.wealth, len(grid.nodes) - 1
    slope, intercept = target_line(nodes, grid.floor, grid.share, target)
    on_target = (1 - slope) * wealth - intercept - sources.shift
    widest = side * (sources.cash[sources.last if side == BUY else sources.first] - on_target)
    lowest_row = max(target, grid.floor)
    slack = ROUNDING * (abs(wealth) + abs(sources.shift))
    covered = UNBOUNDED
    for piece in fees:
        if piece[SIDE] != side:
            continue
        fixed, rate, size = discount * piece[FIXED], piece[RATE], discount * piece[ABOVE]
        offset, stretch = side * slope * fixed, 1 + side * slope * rate
        # Where the fee jumps no order lands exactly on the target; the dearer piece stands in there.
        gap = min(offset + stretch * size, covered)
        largest = min(discount * piece[UP_TO], (widest + slack - offset) / stretch)
        left = wealth - fixed - rate * size
        if size > largest or left < nodes[lowest_row] - slack:
            continue
        row = max(first_from(nodes, left), lowest_row + 1)
        while row > lowest_row:
            end = min(largest, (wealth - fixed - nodes[row - 1]) / rate) if rate > 0 else largest
            level = gradient = 0.0
            if row <= top:
                upper = target_value(values, grid, row, target)
                per_wealth = (upper - target_value(values, grid, row - 1, target)) / (nodes[row] - nodes[row - 1])
                gradient = -per_wealth * rate / stretch
                level = upper + per_wealth * (wealth - fixed - nodes[row]) - gradient * offset
            covered = offset + stretch * end
            near, far = on_target + side * (gap - slack), on_target + side * (covered + slack)
            first = max(first_from(sources.cash, min(near, far)), sources.first)
            stop = min(first_from(sources.cash, max(near, far)), sources.last + 1)
            _offer_line(offers, sources.cash, first, stop, on_target, level, side * gradient, target)
            if end >= largest:
                break
            gap, row = covered, row - 1


@vector_kernel
def _offer_line(
    offers: Offers, cash: Floats, first: int, stop: int, origin: float, level: float, gradient: float, target: int
) -> None:
    values, targets = offers.values, offers.targets
    for j in range(np.uintp(first), np.uintp(stop)):
        value, best, best_target = max(level + gradient * (cash[j] - origin), 0.0), values[j], targets[j]
        targets[j] = target if value < best else best_target
        values[j] = min(value, best)
