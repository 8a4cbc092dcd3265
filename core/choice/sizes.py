"""The best size for an order on one side, between two bounds."""

from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import inline_kernel
from goalfolio.core.base.interpolation import first_from
from goalfolio.core.choice.surface import (
    LOSS,
    SHARE_BEND,
    WEALTH_BEND,
    Surface,
    in_column,
    loss_near,
    on_axis,
    row_near,
)
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import ABOVE, FIXED, RATE, SIDE, fee
from goalfolio.core.model.orders import step_of


class Search(NamedTuple):
    """Orders of the sizes `low` to `high`, from holdings whose wealth is in the cell above `row`."""

    side: int
    low: float
    high: float
    row: int
    wealth: float
    stock: float


@inline_kernel
def best_size(broker: Broker, surface: Surface, search: Search, bar: float) -> tuple[float, float]:
    """The size with the least loss, and that loss. It looks no closer where the loss cannot get below `bar`.

    It tries both bounds, the columns between them, the lowest point of a parabola through the best column and its
    neighbours, and the sizes at which the fee jumps.
    """
    best, best_loss = search.low, _loss_of(broker, surface, search, search.low)
    if search.high <= search.low:
        return best, best_loss
    loss = _loss_of(broker, surface, search, search.high)
    best, best_loss = (search.high, loss) if loss < best_loss else (best, best_loss)
    column, loss = _best_column(broker, surface, search, best_loss)
    if column >= 0:
        best, best_loss = _size_to(surface, search, column), loss
        if loss - _deepest_dip(surface, search.row, column) < bar:
            best, best_loss = _between_columns(broker, surface, search, column, loss)
    fees = broker.fees
    for k in range(1, len(fees) if len(fees) > 2 else 0):
        edge = fees[k, ABOVE]
        jump = fees[k, FIXED] - fees[k - 1, FIXED] + (fees[k, RATE] - fees[k - 1, RATE]) * edge
        size = edge - broker.lot if jump > 0 else edge * (1 + 1e-12) + step_of(broker)
        if fees[k, SIDE] == search.side and edge > 0 and abs(jump) > 1e-12 * edge and search.low < size < search.high:
            loss = _loss_of(broker, surface, search, size)
            best, best_loss = (size, loss) if loss < best_loss else (best, best_loss)
    return best, best_loss


@inline_kernel
def _best_column(broker: Broker, surface: Surface, search: Search, bar: float) -> tuple[int, float]:
    """The column with the least loss below `bar`, or -1. A fee only adds to a loss, so few need theirs worked out."""
    ends = search.stock + search.side * search.low, search.stock + search.side * search.high
    wealth = max(search.wealth, 1e-300)
    first = first_from(surface.shares, min(ends) / wealth + 1e-9)
    stop = first_from(surface.shares, max(ends) / wealth - 1e-9)
    i, above, level = np.uintp(search.row), np.uintp(search.row + 1), on_axis(surface, search.wealth)
    up, down = level - surface.wealth[i], surface.wealth[above] - level
    part, nodes, best = up / (up + down), surface.nodes, -1
    for k in range(stop - first):
        j = np.uintp(first + k)
        free = (1 - part) * nodes[i, j, LOSS] + part * nodes[above, j, LOSS] - up * down * nodes[i, j, WEALTH_BEND]
        if free < bar:
            loss = _loss_in(broker, surface, search, first + k)
            best, bar = (first + k, loss) if loss < bar else (best, bar)
    return best, bar


@inline_kernel
def _deepest_dip(surface: Surface, row: int, column: int) -> float:
    """How far the loss may fall below that of a column, in the cells beside it."""
    dip = 0.0
    for j in range(max(column - 1, 0), min(column + 1, len(surface.shares) - 1)):
        bend = max(surface.nodes[row, j, SHARE_BEND], surface.nodes[row + 1, j, SHARE_BEND])
        dip = max(dip, bend * (surface.shares[j + 1] - surface.shares[j]) ** 2 / 4)
    return dip


@inline_kernel
def _between_columns(broker: Broker, surface: Surface, search: Search, column: int, loss: float) -> tuple[float, float]:
    size = _size_to(surface, search, column)
    less = max(_size_to(surface, search, max(min(column - search.side, len(surface.shares) - 1), 0)), search.low)
    more = min(_size_to(surface, search, max(min(column + search.side, len(surface.shares) - 1), 0)), search.high)
    if not less < size < more:
        return size, loss
    falling = (loss - _loss_of(broker, surface, search, less)) / (size - less)
    rising = (_loss_of(broker, surface, search, more) - loss) / (more - size)
    if not falling < 0 <= rising:
        return size, loss
    vertex = (less + size) / 2 - falling * (more - less) / (2 * (rising - falling))
    lower = _loss_of(broker, surface, search, vertex)
    return (vertex, lower) if lower < loss else (size, loss)


@inline_kernel
def _size_to(surface: Surface, search: Search, column: int) -> float:
    return float(search.side * (surface.shares[np.uintp(column)] * search.wealth - search.stock))


@inline_kernel
def _loss_in(broker: Broker, surface: Surface, search: Search, column: int) -> float:
    level = on_axis(surface, search.wealth - fee(broker.fees, search.side, _size_to(surface, search, column)))
    return in_column(surface, row_near(surface, level, search.row), column, level)


@inline_kernel
def _loss_of(broker: Broker, surface: Surface, search: Search, size: float) -> float:
    wealth = search.wealth - fee(broker.fees, search.side, size)
    return loss_near(surface, search.row, wealth, search.stock + search.side * size)
