"""Tells from the trials so far where levers must stand to give some odds.

Odds as a function of a lever are flat for a long way and then steep, and each lever moves the odds of every goal. The
levers as a function of the odds are far smoother, so that is what is fitted.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats

SURE = 0.997
"""Higher odds say only that their lever is high enough, and odds as near to 0 that it is too low."""
LONGEST_STEP, LEAST_SLOPE = 2.5, 0.25
FIRST_DROP = {True: 0.25, False: 0.015}
"""How far to lower a lever whose odds are sure, after a rough trial and after an exact one, if nothing tells better."""
PLACE, SIZE, OFFSET, TAIL, POOL, HEIGHTS = range(6)
"""The terms of a lever's fit: a constant, the size, whether a trial is exact, its own tail, the odds of all the goals
by their stakes, and each goal's height. Goals that trade odds cheaply among themselves move together with that pool."""
DOUBTS, OWN_DOUBT, CROSS_DOUBT = (1e3, 0.15, 0.015, 1.5, 1.5), 1.5, 0.3
"""How far the factor of each term is likely to be from what was expected."""
STEEP_OFFSET = 0.005
"""A coarse grid flattens the top of what a later goal can gain, so an exact trial needs about this much more lever."""
AGEING = 0.3
"""Each later reading adds this share to the error that one is taken to have."""


class Reading(NamedTuple):
    """Of one trial. It has a lever for each of its odds."""

    levers: Floats
    odds: Floats
    size: float
    """Of the remedy, or 0."""
    rough: bool


class Steering:
    def __init__(
        self,
        is_steep: NDArray[np.bool_],
        earlier: "Steering | None" = None,
        easing: Callable[[float], float] = lambda _: 0.0,
    ) -> None:
        """It has a lever for each of `Weights.is_steep`, and expects the slopes that an `earlier` search has found.

        `easing` is how far the levers are expected to fall with a size.
        """
        self._easing = easing
        self.readings: list[Reading] = []
        self._is_steep, count = is_steep, len(is_steep)
        self._expected = np.hstack([np.zeros((count, HEIGHTS)), np.eye(count)])
        self._expected[:, TAIL] = ~is_steep
        self._expected[:, OFFSET] = STEEP_OFFSET * is_steep
        if earlier and (shared := min(count, len(earlier._fitted))):
            self._expected[:shared, OFFSET : HEIGHTS + shared] = earlier._fitted[:shared, OFFSET : HEIGHTS + shared]
        self._fitted: Floats = self._expected.copy()

    def lever_for(self, number: int, aims: Floats, size: float, *, rough: bool) -> float:
        """Where that lever should stand, for a trial at this size to have the odds `aims`."""
        levers, odds, sizes, are_rough = map(np.array, zip(*self.readings, strict=True))
        stakes = np.exp(levers[-1]) * (len(aims) > 1)
        pool = (odds - aims) @ stakes / (stakes.sum() or 1.0)
        levers = levers[:, number] + [self._easing(each) - self._easing(size) for each in sizes.tolist()]
        own = odds[:, number]
        growth = (sizes / size - 1).clip(max=2) if size else 0 * sizes
        tails, heights = self._tail(number, own) - self._tail(number, aims)[number], _height(odds) - _height(aims)
        terms = np.column_stack([np.ones(len(own)), growth, rough - are_rough.astype(float), tails, pool, heights])
        telling = (own < SURE) & (own > 1 - SURE)
        if (telling := telling if telling.any() else own < SURE).any():
            self._fit(number, terms[telling], levers[telling], own[telling])
        fitted = self._fitted[number]
        levers = levers - fitted[SIZE] * growth
        alike = np.union1d(np.flatnonzero((are_rough == rough) & (abs(growth) < 0.3)), [len(own) - 1])
        same, latest = np.union1d(alike[growth[alike] == 0], alike[-2:]), alike[-5:]
        lever = float(fitted[PLACE] if telling.any() else np.inf)
        lever = _not_creeping(lever, levers[same], own[same], aims[number])
        lever = _below_sure(lever, levers[latest], own[latest], aims[number], FIRST_DROP[rough])
        return float(np.clip(lever, levers[-1] - LONGEST_STEP, levers[-1] + LONGEST_STEP))

    def _fit(self, number: int, terms: Floats, levers: Floats, odds: Floats) -> None:
        """By least squares, in which each expectation counts as one more reading. Distant readings count for less."""
        expected, own = self._expected[number].copy(), HEIGHTS + number
        doubts, fitted = np.array([*DOUBTS, *[CROSS_DOUBT] * len(self._expected)]), expected.copy()
        doubts[own] = OWN_DOUBT * max(expected[own], 1.0)
        doubts[TAIL] *= max(expected[TAIL], 1.0)
        if self._is_steep[number] and not terms[:, SIZE].any():  # where money is short, the height says nearly all
            doubts[[TAIL, POOL]] *= 0.05
        ages = 1 + AGEING * np.arange(len(levers))[::-1]
        for _ in range(5):
            slope, tail = max(fitted[own], 1.0), max(fitted[TAIL], 0.0)
            nearby = [slope * _height(each) + tail * self._tail(number, each) for each in (odds, odds - 0.002)]
            rise = slope * terms[:, own] + tail * terms[:, TAIL] + fitted[POOL] * terms[:, POOL]
            distance = abs(rise) + 0.2 * abs(terms[:, HEIGHTS:]).sum(axis=1)
            bend = 0.03 * abs(terms[:, SIZE]) + 0.5 * abs(fitted[SIZE]) * terms[:, SIZE] ** 2
            # The odds jitter by about 0.002, and the fit is the less true the further it reaches.
            noise = (0.0003 + nearby[0] - nearby[1] + 0.2 * distance) * ages + bend
            rows = np.vstack([terms / noise[:, None], np.diag(1 / doubts)])
            fitted = np.linalg.lstsq(rows, np.concatenate([levers / noise, expected / doubts]), rcond=None)[0]
            for term, least in ((TAIL, 0.0), (POOL, 0.0), (own, LEAST_SLOPE)):
                if fitted[term] < least - 1e-3:  # odds never fall as their lever rises
                    expected[term], doubts[term] = least, 1e-5
                    break
        self._fitted[number] = fitted

    def _tail(self, number: int, odds: Floats) -> Floats:
        """What a lever may need beyond `_height` for high odds. It is far more if they are not steep."""
        return odds if self._is_steep[number] else -0.3 * np.log(1.003 - odds)


def exact_offset(odds: Floats) -> Floats:
    """What to add to steep levers that gave these odds in a rough trial. It stops short of making them sure."""
    return np.minimum(STEEP_OFFSET, 0.8 * (_height(np.ones(1)) - _height(odds)))


def _height(odds: Floats) -> Floats:
    """About how a lever rises with its odds. A goal is given up only on a range of wealth, in which another gains more
    than the lever asks. That gain has a rounded top, so the range shrinks like a square root as the lever nears it.
    """
    return np.log1p(-0.75 * (1 - odds) ** 2) + 0.03 * odds


def _not_creeping(lever: float, levers: Floats, odds: Floats, aim: float) -> float:
    """If the last move fell short, the next goes on at least at its rate, but only halfway to a trial past the aim."""
    errors = odds - aim
    if len(levers) < 2 or odds[-1] >= SURE or not (errors[-1] * errors[-2] > 0 and abs(errors[-2]) > 0.01):
        return lever
    side = -np.sign(errors[-1])
    moves = side * (levers - levers[-1])
    left, made = abs(np.diff(_height(np.array([aim, *odds[:-3:-1]]))))
    rate = min(left / max(made, 1e-9), 3.0)
    longer = min(-rate * moves[-2], moves[(side * errors > 0) & (moves > 0)].min(initial=np.inf) / 2)
    return float(levers[-1] + side * max(side * (lever - levers[-1]), longer)) if longer > 0 else lever


def _below_sure(lever: float, levers: Floats, odds: Floats, aim: float, drop: float) -> float:
    """A lever that would give sure odds again drops ever further, but at most halfway to one that was too low."""
    short = np.where(odds < aim, levers, -np.inf)
    sure = levers[(odds >= SURE) & (levers > np.maximum.accumulate(short[::-1])[::-1])]
    if not len(sure) or lever < sure.min() - np.diff(_height(np.array([aim, 1.0])))[0] / 2:
        return lever
    lower = sure.min() - max(drop, 3 * np.ptp(sure[-2:]))
    low = levers[(odds < SURE) & (levers < sure.min())].max(initial=-np.inf)
    return float(max(lower, sure.min() - (sure.min() - low) * (0.5 if odds[-1] >= SURE else 0.25)))
