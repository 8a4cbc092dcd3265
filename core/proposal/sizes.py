"""Finds the least size of a change: first by rough trials, and from there by exact ones.

Each trial moves both the size and the levers of the earlier goals. Later goals count for as little as they may.
"""

from collections.abc import Callable

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.projection.remedies import Effort, OutOfReach, least_amount
from goalfolio.core.proposal.changes import Change
from goalfolio.core.proposal.results import ProposedPlan, Remedy
from goalfolio.core.proposal.spare import PARTIAL_RATE, Gauge
from goalfolio.core.proposal.steering import Steering
from goalfolio.core.proposal.trials import Trial
from goalfolio.core.proposal.tuning import ROOM, ROUGH_ERROR, Tuner, bounded, reading_of, steered
from goalfolio.core.proposal.weights import is_least

ROUGH, EXACT = Effort(trials=8, tolerance=0.02, reach=2.0), Effort(trials=5, tolerance=0.02, reach=1.05)
SPARE, LEAST_SPARE, MOST_SPARE = 0.06, 0.02, 0.06
"""A size is near enough to the least if it has this share of the missing score to spare, within these bounds."""
CONTESTED = 1.35
"""So much more is allowed where earlier goals compete, as each needs a part of it."""
REPEATS = 4
"""The most trials in a row at one size, to get the levers about right."""
LANDINGS, PATIENCE = 18, 9
"""The most attempts to meet every target at once; and after how many each asks for much more than the one before."""
TRIMS, LEAST_TRIM = 8, 0.05
"""The most attempts to take back what those have added; and the least share of the size that is worth one."""


class Sizer:
    """For the target `goal`, the first that `proposed` misses. A search starts from what earlier ones learnt."""

    def __init__(self, tuner: Tuner, proposed: Trial, goal: int) -> None:
        self.tuner, self.proposed, self.goal, self.steering = tuner, proposed, goal, tuner.steering
        self.gauge = gauge = Gauge(tuner.weights, tuner.targets[: goal + 1])
        rough, exact = tuner.first_pair
        gauge.calibrate(gauge.spare(rough), exact)
        met = [each for each in tuner.rough_trials if (gauge.margins(each)[:goal] >= 0).all()]
        self.levers = min([proposed, *met], key=lambda each: reading_of(each, goal, goal).levers.sum()).levers
        """Where a search starts, but for the easing of its change."""
        self.missing = -gauge.score_of(gauge.margins(proposed)[goal])
        self.near = min(max(SPARE * self.missing, LEAST_SPARE), MOST_SPARE)
        self.near *= 1 if is_least(self.levers)[:goal].all() else CONTESTED

    def least(self, change: Change[Remedy]) -> tuple[float, ProposedPlan]:
        """Raises OutOfReach if no size will do."""
        search = _Search(self, change)
        size, exact = search.least()
        if not change.easing(size):  # a change to the goal itself tells little about the next change
            self.steering, self.levers = search.steering, exact.levers
        return size, exact.outcome


class _Search:
    def __init__(self, sizer: Sizer, change: Change[Remedy]) -> None:
        self._tuner, self._gauge, self._goal, self._change = sizer.tuner, sizer.gauge, sizer.goal, change
        self._start, self._missing, self._near = sizer.levers, sizer.missing, sizer.near
        self.steering = Steering(sizer.tuner.weights.is_steep[: sizer.goal], sizer.steering, change.easing)
        self.steering.readings.append(reading_of(sizer.proposed, sizer.goal, sizer.goal))
        self._tried: list[tuple[float, Trial]] = []
        self._landings = 0

    def least(self) -> tuple[float, Trial]:
        change, gauge = self._change, self._gauge
        first = self._root(self._rough_surplus, change.first, ROUGH)
        if first is None and gauge.spare(self._tried[-1][1]) < -2 * ROUGH_ERROR:
            raise OutOfReach(change.failure)
        first = first or change.amounts.ample
        fineness = change.fineness(first)
        effort = Effort(EXACT.trials, EXACT.tolerance * fineness, EXACT.reach**fineness)
        if fineness < 0.5:
            first = self._root(self._rough_surplus, first, effort._replace(trials=ROUGH.trials)) or first
        rough = self._settled(first)
        if gauge.is_certain(rough):  # the odds jump here, and those of exact trials at much the same size
            effort = effort._replace(reach=1 + effort.tolerance)
        first, foreseen = self._centred(first, gauge.score(rough))
        if (size := self._root(self._exact_surplus, first, effort)) is None:
            raise OutOfReach(change.failure)
        gauge.calibrate(gauge.spare_of(foreseen), next(trial for _, trial in self._tried if not trial.rough))
        return self._trimmed(*self._landed(size, effort.tolerance))

    def _root(self, surplus: Callable[[float], float], first: float, effort: Effort) -> float | None:
        return least_amount(surplus, -self._missing, self._change.amounts, first, effort)

    def _rough_surplus(self, size: float) -> float:
        off = self._gauge.score(self._telling(size, rough=True)) - self._near / 2
        return 0.0 if abs(off) <= self._near else off

    def _exact_surplus(self, size: float) -> float:
        score = self._gauge.score(trial := self._telling(size, rough=False))
        least = 0.0 if self._gauge.meets(trial) else self._near / 6  # less is too little for any levers to share out
        return 0.0 if least <= score <= self._near else score - self._near / 2

    def _telling(self, size: float, *, rough: bool) -> Trial:
        """A trial whose levers are near enough to show whether the size is too large or too small."""
        for _ in range(REPEATS):
            trial = self._try(size, rough=rough)
            moves = abs(self._levers(size, rough=rough) - trial.levers)[: self._goal]
            doubts = np.where(self._tuner.weights.is_whole[: self._goal], moves, PARTIAL_RATE * (moves > 0))
            if doubts @ abs(self._gauge.margins(trial)[:-1]) < max(abs(self._gauge.spare(trial)), ROOM / 2):
                break
        return trial

    def _settled(self, size: float) -> Trial:
        """A rough trial at this size whose levers are about right. They cost far less to mend than an exact one's."""
        trial = next(each for tried, each in reversed(self._tried) if tried == size)
        for _ in range(REPEATS):
            if (abs(self._gauge.margins(trial)) * (self._gauge.rates(trial) > 0))[:-1].max(initial=0) < ROOM:
                break
            trial = self._try(size, rough=True)
        return trial

    def _centred(self, size: float, score: float) -> tuple[float, float]:
        """A size nearby that should have half the score that is allowed, and the score to expect of it."""
        amounts, off = self._change.amounts, score - self._near / 2
        if abs(off) >= min(2 * self._near, self._missing / 4):
            return size, score
        per_score = size * self._change.fineness(size) / self._missing
        moved = amounts.rounded_up(max(size - off * per_score - amounts.step / 2, amounts.step))
        return moved, score + (moved - size) / per_score

    def _landed(self, size: float, step: float) -> tuple[float, Trial]:
        """The least exact trial that meets every target. `size` is enough, but its levers may have been off."""
        while self._landings < LANDINGS and not any(tried <= size for tried, _ in self._enough()):
            self._landings += 1
            trial, is_late = self._telling(size, rough=False), self._landings > PATIENCE
            needs_more = self._gauge.score(trial) < self._near / 6 or self._landings % 3 == 0 or is_late
            if needs_more and not self._gauge.meets(trial):
                size, step = self._change.amounts.rounded_up(size * (1 + step)), step * (2 if is_late else 1.3)
        if not self._enough():
            raise OutOfReach(self._change.failure)
        return min(self._enough(), key=lambda each: each[0])

    def _trimmed(self, size: float, trial: Trial) -> tuple[float, Trial]:
        """Where the levers were hard to find, the size has grown meanwhile. They are better known by now."""
        self._landings, failures = 1, 0
        for _ in range(0 if self._gauge.is_certain(trial) else TRIMS):
            score, whole = self._gauge.score(trial), size * self._change.fineness(size)
            share = (score - self._near) / (score + self._missing) * 0.75 ** (failures // 2)
            smaller = self._change.amounts.rounded_up(size - share * whole)
            if size - smaller < LEAST_TRIM * whole:
                break
            if self._gauge.meets(attempt := self._try(smaller, rough=False)):
                size, trial, failures = smaller, attempt, 0
            else:
                failures += 1
        return size, trial

    def _enough(self) -> list[tuple[float, Trial]]:
        return [(size, trial) for size, trial in self._tried if not trial.rough and self._gauge.meets(trial)]

    def _try(self, size: float, *, rough: bool) -> Trial:
        trial = self._tuner.run(self._change.case(size), self._levers(size, rough=rough), rough=rough)
        self._tried.append((size, trial))
        self.steering.readings.append(reading_of(trial, self._goal, self._goal, size))
        return trial

    def _levers(self, size: float, *, rough: bool) -> Floats:
        """Those that should share out evenly what this size is expected to have to spare."""
        goal, start, gauge = self._goal, self._start, self._gauge
        if not self._tried:
            levers = np.where(is_least(start), -np.inf, start - self._change.easing(size))
            levers[goal], levers[goal + 1 :] = start[goal], -np.inf
            return bounded(levers, goal)
        (last_size, last), spare = self._tried[-1], gauge.spare_of(self._near / 2)
        if not last.rough and last_size == size:
            spare = gauge.spare(last)
        elif self._landings:
            spare = max(gauge.spare(last), spare) if size > last_size else 2 * spare
        rates = gauge.rates(last)
        shares = (spare / np.count_nonzero(rates) / np.maximum(rates[:goal], PARTIAL_RATE)).clip(0.001, 2 * ROOM)
        aims = self._tuner.targets[:goal] + shares + ROOM / 2 * max(self._landings - PATIENCE, 0)
        return steered(self.steering, last, goal, np.minimum(aims, 1), size, rough=rough)
