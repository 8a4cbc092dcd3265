"""How finely a problem is cut up, and the time steps that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from goalfolio.core.solver.stretches import Stretch


class Focus(NamedTuple):
    """Extra nodes within about `width` of `level`: pi times `weight` of them for each one of the grid."""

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
    """For the first stretch, whose values are today's."""

    @property
    def rows(self) -> float:
        """The cells on each axis of the first stretch, about."""
        return self.nodes * (1 + math.pi * sum(focus.weight for focus in self.foci))


class Interval(NamedTuple):
    """Equal time steps with no deposit between them."""

    start: float
    end: float
    steps: int
    floor: float


def intervals(stretch: Stretch, resolution: Resolution) -> list[Interval]:
    """The time steps of a stretch, in order."""
    if stretch.end == stretch.start:
        return []
    least = resolution.steps_per_goal * math.sqrt(stretch.importance)
    rate = max(resolution.steps_per_year, least / (stretch.end - stretch.start))
    return [
        Interval(start, end, max(1, round((end - start) * rate)) * resolution.split, floor)
        for start, end, floor in zip(stretch.times, stretch.times[1:], stretch.floors, strict=False)
    ]


def count_steps(stretches: Sequence[Stretch], resolution: Resolution) -> int:
    return sum(interval.steps for stretch in stretches for interval in intervals(stretch, resolution))
