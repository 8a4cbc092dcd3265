"""The odds at each review but the first, before its payments and orders, in pages of their own.

A table holds a byte for each portfolio, row, column and event. An event is that every open payment of a goal is made in
full, or that every open minimum of it is. The rows lie on or between the nodes of a wealth axis.
"""

from collections import defaultdict
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Ints, kernel
from goalfolio.core.model.problem import Problem
from goalfolio.core.solution.container import Arrays
from goalfolio.core.solution.format2.axis import spell_out
from goalfolio.core.solution.format2.frames import ODDS, PageWriter

MOST_GOALS = 8
CERTAIN = 200
"""The stored number for a probability of 1."""
_CHANCES = np.arange(256) / CERTAIN
PARTS = 64
"""A row's place is counted in so many parts of a cell of the axis."""

GoalEvent: TypeAlias = tuple[str, bool, int]
"""The goal, whether only its minimums count, and the number of its last due date."""


def events_of(problem: Problem) -> list[GoalEvent]:
    """The events of the goals that can lose most. Those that stay open longest come first."""
    losses, last_days = defaultdict[str, float](float), dict[tuple[str, bool], int]()
    for number, day in enumerate(problem.due_dates):
        for payment in day.payments:
            losses[payment.goal] += payment.max_loss
            last_days[payment.goal, False] = last_days[payment.goal, payment.minimum > 0] = number
    heaviest = sorted(losses, key=losses.__getitem__, reverse=True)[:MOST_GOALS]
    events = [(goal, of_minimum, last) for (goal, of_minimum), last in last_days.items() if goal in heaviest]
    return sorted(events, key=lambda event: -event[2])


def wealth_at(nodes: Floats, places: Ints) -> Floats:
    return np.interp(places, np.arange(0, PARTS * len(nodes), PARTS), nodes)


class OddsWriter(PageWriter):
    """Each number is stored as its difference from the row before, and that from the column before."""

    def __init__(self) -> None:
        super().__init__(ODDS)

    def add(self, knots: Floats, offset: float, places: Ints, shares: Floats, chances: Floats) -> None:
        counts = (chances * CERTAIN + 0.5).astype(np.uint8).transpose(0, 3, 1, 2).copy()
        counts[:, :, 1:] -= counts[:, :, :-1].copy()
        counts[..., 1:] -= counts[..., :-1].copy()
        axes, gaps = np.concatenate([[offset], shares, knots.ravel()]), (places[1:] - places[:-1]).astype(np.uint8)
        self.fill_slot({"axes": axes, "gaps": gaps, "counts": counts}, counts.size)


def read_odds(page: Arrays, slot: int) -> tuple[Floats, Floats, Floats]:
    """The wealth of each row, the share of each column, and the table."""
    return _decode_odds(page[f"{slot}.axes"], page[f"{slot}.gaps"], page[f"{slot}.counts"])


@kernel
def _decode_odds(axes: Floats, gaps: NDArray[np.uint8], counts: NDArray[np.uint8]) -> tuple[Floats, Floats, Floats]:
    layers, events, rows, columns = counts.shape
    nodes = spell_out(axes[1 + columns :].copy().reshape(-1, 3), axes[0])
    wealth, place = np.empty(rows), 0
    for i in range(rows):  # as `wealth_at`
        place += gaps[i - 1] if i else 0
        cell, part = place // PARTS, place % PARTS
        wealth[i] = nodes[cell] + ((nodes[cell + 1] - nodes[cell]) / PARTS * part if part else 0.0)
    chances, above = np.empty((layers, rows, columns, events)), np.empty(columns, np.uint8)
    for layer in range(layers):
        for event in range(events):
            above[:] = 0
            for i in range(rows):
                step = np.uint8(0)
                for j in range(columns):
                    step = np.uint8(step + counts[layer, event, i, j])
                    above[j] += step
                    chances[layer, i, j, event] = _CHANCES[above[j]]
    return wealth, axes[1 : 1 + columns].copy(), chances
