"""How long the people of a plan live. Lives are independent, and the force of mortality is constant in a year of age.

survival(t) = exp(hazard(0) - hazard(t)),    where the hazard sums -ln(1 - q) over the years of age
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import SAME_TIME


class Life(NamedTuple):
    name: str
    birthdays: Floats
    """As times, from the latest by the plan's start to the one that nobody outlives."""
    hazards: Floats
    """At each of them."""

    @property
    def end(self) -> float:
        return float(self.birthdays[-1])

    def survival(self, later: Floats | float, t: float = 0.0) -> Floats:
        """The chance of living until `later`, for one who is alive at `t`."""
        now, then = (np.interp(each, self.birthdays, self.hazards) for each in (t, later))
        return np.asarray(np.exp(now - then) * np.less_equal(later, self.end + SAME_TIME))


def all_alive(lives: Sequence[Life], later: Floats | float, t: float = 0.0) -> Floats:
    """It is 1 in a plan without people, as is `anyone_alive`."""
    return math.prod((life.survival(later, t) for life in lives), start=np.ones_like(later, float))


def anyone_alive(lives: Sequence[Life], later: Floats | float, t: float = 0.0) -> Floats:
    return sum(left_alone(lives, later, t), start=all_alive(lives, later, t))


def left_alone(lives: Sequence[Life], later: Floats | float, t: float = 0.0) -> list[Floats]:
    """For each of a couple, the chance of being its survivor by then."""
    if len(lives) < 2:
        return []
    first, second = (life.survival(later, t) for life in lives)
    return [first * (1 - second), second * (1 - first)]
