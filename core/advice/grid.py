"""Value, order and payment over a square of holdings."""

from collections.abc import Iterator

import numpy as np

from goalfolio.core.advice.results import ValueGrid
from goalfolio.core.advice.schema import GridQuery
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.compiled import Floats, Records
from goalfolio.core.base.pauses import with_pauses

POINTS_AT_ONCE = 20_000


def tabulate(snapshot: PolicySnapshot, query: GridQuery) -> ValueGrid:
    axis = snapshot.manifest.rounded(np.linspace(0.0, snapshot.span, query.points))
    cash, stock = (coordinate.ravel() for coordinate in np.meshgrid(axis, axis, indexing="ij"))
    square = (len(axis), len(axis))
    decisions = decide_in_slices(snapshot, cash, stock)
    trade, payment = (decisions[column].copy().reshape(square) for column in ("order", "paid"))
    timing = snapshot.timing
    value = values_in_slices(snapshot, cash, stock).reshape(square)
    return ValueGrid(timing.t, query.date, timing.funded, axis, axis, value, trade, payment)


def _slices(snapshot: PolicySnapshot, cash: Floats, stock: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The holdings in parts, with a pause before each. A point costs as much again for each portfolio on a menu."""
    menu = snapshot.manifest.menu
    size = POINTS_AT_ONCE // (len(menu.portfolios) if menu else 1)
    for start in with_pauses(range(0, cash.size, size)):
        yield cash.ravel()[start : start + size], stock.ravel()[start : start + size]


def decide_in_slices(snapshot: PolicySnapshot, cash: Floats, stock: Floats) -> Records:
    """What `PolicySnapshot.decide_sums` gives, for so many holdings that other work should run in between."""
    return np.concatenate([snapshot.decide_sums(*part) for part in _slices(snapshot, cash, stock)])


def values_in_slices(snapshot: PolicySnapshot, cash: Floats, stock: Floats) -> Floats:
    """The same for `PolicySnapshot.values`."""
    return np.concatenate([snapshot.values(*part) for part in _slices(snapshot, cash, stock)])
