"""Judges a trial of a remedy by the odds that its goal would have to spare if the earlier goals had none.

Those hardly depend on the levers, so a trial whose levers are a little off still tells whether its size is enough.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.proposal.steering import SURE
from goalfolio.core.proposal.trials import Trial
from goalfolio.core.proposal.tuning import ROUGH_ERROR
from goalfolio.core.proposal.weights import Weights, is_least

CERTAIN = 0.3
"""What odds of 1 add to the score. They do not show how much there is to spare, so they are never near enough."""
MOST_RATE, SURE_RATE, PARTIAL_RATE = 3.0, 1.0, 0.3
"""The most that a rate is taken to be: for any goal, for one that is sure, and for one that can be paid in part."""


class Gauge:
    """For the last of `targets`."""

    def __init__(self, weights: Weights, targets: Floats) -> None:
        self._weights, self._targets, self._target = weights, targets, float(targets[-1])
        self._bias = 0.0

    def margins(self, trial: Trial) -> Floats:
        return trial.odds[: len(self._targets)] - self._targets

    def meets(self, trial: Trial) -> bool:
        return bool(self.margins(trial).min() >= 0)

    def is_certain(self, trial: Trial) -> bool:
        return bool(trial.odds[len(self._targets) - 1] == 1)

    def rates(self, trial: Trial) -> Floats:
        """The odds that the goal gains for those that each goal gives up: the ratio of their stakes."""
        count = len(self._targets)
        levers, rests = trial.levers[:count], self._weights.above_minimum(trial.outcome.plan)[:count]
        is_spent = is_least(levers) & (self.margins(trial) >= 0)
        rates = np.where(is_spent, 0.0, np.exp(levers - levers[-1]) * rests / rests[-1])
        most = np.where(trial.odds[:count] >= SURE, SURE_RATE, MOST_RATE)
        return np.append(np.minimum(rates, np.where(self._weights.is_whole[:count], most, PARTIAL_RATE))[:-1], 1.0)

    def spare(self, trial: Trial) -> float:
        return float(self.rates(trial) @ self.margins(trial)) + trial.rough * self._bias

    def score(self, trial: Trial) -> float:
        spare = self.spare(trial)
        return self.score_of(spare) + CERTAIN * (spare >= 0 and self.is_certain(trial))

    def score_of(self, spare: float) -> float:
        """In probits, which are far nearer to linear in money than odds are."""
        return _probit(self._target + spare) - _probit(self._target)

    def spare_of(self, score: float) -> float:
        return float(ndtr(_probit(self._target) + score)) - self._target

    def calibrate(self, foreseen: float, exact: Trial) -> None:
        """Rough trials had foreseen so much to spare. Their luck and their error are much the same in the next."""
        limit = min(ROUGH_ERROR, (1 - self._target) / 4)
        bias = self._bias + self.spare(exact) - foreseen
        self._bias = 0.0 if self.is_certain(exact) else min(max(bias, -limit), limit)


def _probit(probability: float) -> float:
    """Kept finite."""
    return float(ndtri(0.5 + 0.9995 * (min(max(probability, 0.0), 1.0) - 0.5)))
