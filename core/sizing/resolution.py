"""How many nodes and time steps a problem is cut into, and where those steps fall."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from goalfolio.core.model.periods import Period

TOLERANCES = {"fast": 2e-3, "standard": 5e-4, "fine": 2e-4}
"""The error that each `accuracy` allows, as a share of the worst shortfall."""


class Focus(NamedTuple):
    """Extra nodes within about `width` of a `level` of money. They number pi * weight * `Resolution.nodes`."""

    level: float
    width: float
    weight: float


@dataclass(frozen=True)
class Resolution:
    nodes: int
    """Cells on each axis. Deposits and series of goals add some."""
    steps_per_year: float
    uniform: bool = False
    steps_per_goal: int = 0
    """The least steps before a goal that makes up the whole plan, however soon; a lesser goal gets fewer."""
    split: int = 1
    """Cuts every step into so many, which halving `steps_per_year` would not do between close dates."""
    foci: tuple[Focus, ...] = ()
    """Only the first period gets them, since the error is measured on today's values."""

    @property
    def rows(self) -> float:
        """Roughly the cells on each axis of the first period, with the foci."""
        return self.nodes * (1 + math.pi * sum(focus.weight for focus in self.foci))


class Interval(NamedTuple):
    """Equal time steps with no deposit between them."""

    start: float
    end: float
    steps: int
    future_deposits: float


def intervals(period: Period, resolution: Resolution) -> list[Interval]:
    """The time steps of a period, in order."""
    if period.end == period.start:
        return []
    least = resolution.steps_per_goal * math.sqrt(period.importance)
    rate = max(resolution.steps_per_year, least / (period.end - period.start))
    return [
        Interval(start, end, max(1, round((end - start) * rate)) * resolution.split, future_deposits)
        for start, end, future_deposits in zip(period.times, period.times[1:], period.future_deposits, strict=False)
    ]


def count_steps(periods: Sequence[Period], resolution: Resolution) -> int:
    return sum(interval.steps for period in periods for interval in intervals(period, resolution))


def first_resolution(accuracy: str) -> Resolution:
    nodes, split = {"fast": (100, 4), "standard": (200, 8), "fine": (280, 16)}[accuracy]
    return Resolution(nodes, steps_per_year=12, steps_per_goal=24, split=split)
