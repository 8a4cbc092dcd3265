"""Searches for weights. They are the multipliers of the targets: a missed one goes up, and one with room goes down.

One goal is served at a time. Its lever stays, those of the earlier goals move until each just keeps its aim, and
those of the later ones give way.
"""

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.proposal.steering import SURE, Reading, Steering, exact_offset
from goalfolio.core.proposal.trials import Case, Trial, Trials
from goalfolio.core.proposal.weights import SPREAD, Weights, is_least, within_spread

ROOM = 0.02
"""Odds that are at most this far above their aim have no room worth using."""
GIVE = 0.01
"""A goal that misses its target anyway gives up this much of its best odds, if a later one can use it."""
ROUGH_ERROR = 0.03
ROUGH_TRIALS, EXACT_TRIALS = 9, 5
"""The most for one goal of one case."""
LEAST_MOVE = 3e-4
"""Weights have too few digits for a smaller move of a lever."""


class Tuner:
    """Keeps what it has learnt, for the search of a remedy."""

    first_pair: tuple[Trial, Trial]
    """The best rough trial, and the exact one that followed it."""

    def __init__(self, trials: Trials, weights: Weights, targets: Floats) -> None:
        self._trials, self.weights, self.targets = trials, weights, targets
        self.steering = Steering(weights.is_steep[:0])
        self.rough_trials: list[Trial] = []

    def in_order(self, case: Case) -> Trial:
        """The exact trial that meets the first target, then the second, as far as the money goes."""
        tried, aims, served = [self.run(case, self.weights.as_sent, rough=True)], self.targets.copy(), 0
        for goal in range(len(aims)):
            if _best(tried, aims).odds[goal] < aims[goal]:
                self._serve(case, served := goal, tried, aims, rough=True)
                aims[goal] = _kept(aims[goal], _best(tried, aims).odds[goal])
        best = _best(tried, aims)
        if (best.odds >= self.targets).all() and any(g.probability < aims.min() for g in best.outcome.other_goals):
            self._serve(case, served := len(aims) - 1, tried, aims, rough=True)  # to pass on what is to spare
        # Trying again for a target that is far out of reach would only repeat that search, at many times the cost.
        far = aims < self.targets - GIVE - ROUGH_ERROR
        rough, aims = _best(tried, aims), np.where(far, np.maximum(aims - ROUGH_ERROR, 0), self.targets)
        levers = rough.levers.copy()
        levers[:served] += (exact_offset(rough.odds) * self.weights.is_steep)[:served]
        self.rough_trials, tried = tried, [self.run(case, within_spread(levers), rough=False)]
        self.first_pair = rough, tried[0]
        for goal in (served, *range(len(aims))):
            if (_best(tried, aims).odds < aims)[: goal + 1].any():
                self._serve(case, goal, tried, aims, rough=False)
                if (reached := _best(tried, aims).odds)[goal] < aims[goal] and (reached >= aims)[:goal].all():
                    aims[goal] = _kept(aims[goal], reached[goal])
        return _best(tried, aims)

    def run(self, case: Case, levers: Floats, *, rough: bool) -> Trial:
        return self._trials.run(case._replace(plan=self.weights.applied(case.plan, levers)), levers, rough=rough)

    def _serve(self, case: Case, goal: int, tried: list[Trial], aims: Floats, *, rough: bool) -> None:
        """Adds to the trials, until the goal has its aim or can get no nearer to it."""
        trial = _best(tried, aims)
        later = len(trial.levers) - goal - 1
        count = goal + bool(later)
        self.steering = Steering(self.weights.is_steep[:count])
        known = [each for each in (*self.rough_trials, *tried) if each is not trial]
        self.steering.readings += [reading_of(each, goal, count) for each in known]
        for _ in range(ROUGH_TRIALS if rough else EXACT_TRIALS):
            self.steering.readings.append(reading_of(trial, goal, count))
            margins = (trial.odds - aims)[: goal + 1]
            spares_others = not (rough and later == 1 and self.weights.has_others) or margins[goal] <= 2 * ROOM
            is_off = ((margins < 0) | (margins > ROOM))[:count]
            if (margins.min() >= 0 and spares_others) or not is_off.any():
                return
            wanted = np.where(is_off, np.minimum(aims[:count] + ROOM / 2, 1), trial.odds[:count])
            levers = steered(self.steering, trial, goal, wanted, 0.0, rough=rough)
            if np.ptp(levers - trial.levers) < LEAST_MOVE:
                return
            tried.append(trial := self.run(case, levers, rough=rough))


def reading_of(trial: Trial, goal: int, count: int, size: float = 0.0) -> Reading:
    """The first `count` levers: each earlier one against that of `goal`, and that one against the later ones."""
    levers = trial.levers - trial.levers[goal]
    if count > goal:
        levers[goal] = -levers[goal + 1 :].max()
    return Reading(levers[:count], trial.odds[:count], size, trial.rough)


def steered(steering: Steering, trial: Trial, goal: int, aims: Floats, size: float, *, rough: bool) -> Floats:
    """The levers that should give these odds. One that can do no more for its aim stays as it is in `trial`."""
    count, levers = len(aims), trial.levers.copy()
    now, odds, *_ = reading_of(trial, goal, count)
    stays = np.where(odds >= aims, is_least(levers)[:count] | (aims >= SURE), now > SPREAD - 1e-9)
    aims = np.where(stays, odds, aims)
    for number in np.flatnonzero(~stays).tolist():
        move = steering.lever_for(number, aims, size, rough=rough) - now[number]
        if number < goal:
            levers[number] += move
        else:
            levers[goal + 1 :] -= move
    return bounded(levers, goal)


def bounded(levers: Floats, goal: int) -> Floats:
    return within_spread(np.minimum(levers, levers[goal] + SPREAD))


def _kept(aim: float, reached: float) -> float:
    return aim if reached >= aim else max(reached - GIVE, 0.0)


def _best(tried: list[Trial], aims: Floats) -> Trial:
    """By the aims in their order, then by the odds of the goals without a target, and then by the targets' own."""

    def merit(trial: Trial) -> list[float]:
        others = sum(goal.probability for goal in trial.outcome.other_goals)
        return [*np.minimum(trial.odds, aims).tolist(), others, float(trial.odds.sum())]

    return max(tried, key=merit)
