"""The search along one lever, whose error rises with it: often not at all for a long way, and then steeply."""

import math
from typing import NamedTuple

FIRST_GAIN, LONGEST_STEP = 15.0, 2.5
"""How far a lever moves for each unit of error, until trials tell better; and the most at a time."""
NARROWEST = 0.001
"""Weights have too few digits to split a narrower bracket."""
SMOOTH = 0.2
"""Between errors that differ by more than this, a straight line says little."""


class _Point(NamedTuple):
    at: float
    error: float


class Lever:
    def __init__(self) -> None:
        self._gain = FIRST_GAIN
        self._last: _Point | None = None
        self._bracket: dict[bool, _Point] = {}

    def forget(self) -> None:
        """The next errors are of another case, of which only the slope is likely to be the same."""
        self._last, self._bracket = None, {}

    def note(self, at: float, error: float) -> None:
        self._bracket[error > 0] = _Point(at, error)

    def after(self, at: float, error: float) -> float:
        """Where to try next."""
        last, self._last = self._last, _Point(at, error)
        if last and (at - last.at) * (error - last.error) > 0:
            # A secant that reaches into the flat part is too gentle, and would send the next step far past the root.
            self._gain = min((at - last.at) / (error - last.error), 1.5 * self._gain)
        self.note(at, error)
        below, above = self._bracket.get(False), self._bracket.get(True)
        if below and above and above.at - below.at > NARROWEST:
            rise = above.error - below.error
            share = min(max(-below.error / rise, 0.1), 0.9) if rise < SMOOTH else 0.5
            return below.at + share * (above.at - below.at)
        step = self._gain * abs(error)
        if last and (moved := abs(at - last.at)):
            step = min(max(step, 2 * moved) if error / last.error > 0.7 else step, 4 * moved)
        return at - math.copysign(min(max(step, NARROWEST), LONGEST_STEP), error)
