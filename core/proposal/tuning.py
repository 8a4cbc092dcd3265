"""Searches for weights. They are the multipliers of the targets: a missed one goes up, and one with room goes down.

One goal is served at a time. Its lever stays, those of the earlier goals move until each just keeps its aim, and
those of the later ones give way.
"""

from typing import Any

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.proposal.lever import Lever
from goalfolio.core.proposal.trials import Case, Trial, Trials
from goalfolio.core.proposal.weights import SPREAD, Weights, within_spread

ROOM = 0.02
"""Odds that are at most this far above their aim have no room worth using."""
GIVE = 0.01
"""A goal that misses its target anyway gives up this much of its best odds, if a later one can use it."""
ROUGH_ERROR = 0.03
ROUGH_TRIALS, EXACT_TRIALS = 9, 4
"""The most for one goal of one case."""


class Tuner:
    """Remembers the levers of its last search, their slopes, and how far rough trials are off, for the next."""

    def __init__(self, trials: Trials, weights: Weights, targets: Floats) -> None:
        self._trials, self._weights, self._targets = trials, weights, targets
        self._levers, self._plan = weights.as_sent, dict[str, Any]()
        self._searches = [[Lever() for _ in self._levers] for _ in targets]
        """For each goal that is served."""
        self._bias = np.zeros(len(targets))

    def in_order(self, case: Case) -> Trial:
        """The exact trial that meets the first target, then the second, as far as the money goes."""
        tried, aims, served = [self._run(case, self._levers, rough=True)], self._targets.copy(), 0
        for goal in range(len(aims)):
            if _best(tried, aims).odds[goal] < aims[goal]:
                self._serve(case, served := goal, tried, aims, rough=True)
                aims[goal] = _kept(aims[goal], _best(tried, aims).odds[goal])
        best = _best(tried, aims)
        if (best.odds >= self._targets).all() and any(g.probability < aims.min() for g in best.outcome.other_goals):
            self._serve(case, served := len(aims) - 1, tried, aims, rough=True)  # to pass on what is to spare
        # Trying again for a target that is far out of reach would only repeat that search, at six times the cost.
        far = aims < self._targets - GIVE - ROUGH_ERROR
        rough, aims = _best(tried, aims), np.where(far, np.maximum(aims - ROUGH_ERROR, 0), self._targets)
        tried = [self._run(case, rough.levers, rough=False)]
        self._compare(rough, tried[0])
        for goal in (served, *range(len(aims))):
            if (_best(tried, aims).odds < aims)[: goal + 1].any():
                self._serve(case, goal, tried, aims, rough=False)
                if (reached := _best(tried, aims).odds)[goal] < aims[goal] and (reached >= aims)[:goal].all():
                    aims[goal] = _kept(aims[goal], reached[goal])
        self.resume(best := _best(tried, aims))
        return best

    def resume(self, trial: Trial) -> None:
        """Start the next search from this trial's weights."""
        self._levers, self._plan = trial.levers, trial.outcome.plan

    def together(self, case: Case, goal: int, *, rough: bool) -> tuple[Trial, float]:
        """A trial for the targets up to `goal`, and the odds that this goal would have to spare if the earlier ones had
        none. The later ones count for as little as they may. An exact trial with odds to spare meets the targets.
        """
        for search in self._searches[goal]:
            search.forget()
        levers = self._weights.carried(self._levers, self._plan, case.plan)
        self._levers = _bounded(np.where(np.arange(len(levers)) > goal, -np.inf, levers), goal)
        self._plan = case.plan
        for _ in range(EXACT_TRIALS):
            trial = self._run(case, self._levers, rough=rough)
            margins = ((trial.odds + rough * self._bias).clip(0, 1) - self._targets)[: goal + 1]
            rates = self._rates(trial, goal)
            spare = float(rates @ margins)
            errors = np.zeros(len(self._levers))
            errors[:goal] = margins[:goal] - (min(spare / rates.sum(), ROOM) if spare >= 0 else ROOM / 4)
            errors[:goal] *= (margins[:goal] < 0) | (errors[:goal] > 0)  # what is met needs no more weight
            self._levers = self._moved(trial.levers, errors, goal)
            settled = rough and (abs(errors[self._levers != trial.levers]) < ROUGH_ERROR).all()
            if settled or spare < 0 or (margins.min() >= 0 and (not rough or margins[goal] > ROUGH_ERROR)):
                return trial, spare
            if (self._levers == trial.levers).all():
                break
        # The money is probably enough and only the weights are off, so a little more should do.
        return trial, spare if rough else max(float(margins.min()), -ROOM / 4)

    def calibrate(self, case: Case, exact: Trial) -> None:
        """Learn from the trial with which a search has ended."""
        self._compare(self._run(case, exact.levers, rough=True), exact)
        self.resume(exact)

    def _compare(self, rough: Trial, exact: Trial) -> None:
        """The luck of the few markets of a rough trial, and the error of its grid, are much the same in the next."""
        limit = np.minimum(ROUGH_ERROR, (1 - self._targets) / 4)
        self._bias = np.where(rough.odds < 1, exact.odds - rough.odds, 0.0).clip(-limit, limit)

    def _rates(self, trial: Trial, goal: int) -> Floats:
        """The odds that `goal` gains for those that each earlier one gives up: the ratio of their stakes."""
        levers, rests = trial.levers[: goal + 1], self._weights.above_minimum(trial.outcome.plan)[: goal + 1]
        is_spent = (levers < levers.max() - SPREAD + 1e-9) & (trial.odds >= self._targets)[: goal + 1]
        rates = np.where(is_spent, 0.0, np.exp(levers - levers[goal]) * rests / rests[goal])
        return np.append(rates[:goal], 1.0)

    def _serve(self, case: Case, goal: int, tried: list[Trial], aims: Floats, *, rough: bool) -> None:
        """Adds to the trials, until the goal has its aim or can get no nearer to it."""
        trial = _best(tried, aims)
        later = len(trial.levers) - goal - 1
        for number, search in enumerate(self._searches[goal]):
            search.forget()
            for known in (each for each in tried if number < goal and each.odds[number] < aims[number]):
                at = known.levers[number] - known.levers[goal]
                search.note(at, known.odds[number] - aims[number] - ROOM / 2)
        for _ in range(ROUGH_TRIALS if rough else EXACT_TRIALS):
            margins = (trial.odds - aims)[: goal + 1]
            spares_others = not (rough and later == 1 and self._weights.has_others) or margins[goal] <= 2 * ROOM
            if margins.min() >= 0 and spares_others:
                return
            off = np.where((margins < 0) | (margins > ROOM), margins - ROOM / 2, 0.0)
            errors = np.concatenate([off[:goal], [0.0], np.full(later, -off[goal])])
            levers = self._moved(trial.levers, errors, goal)
            if np.ptp(levers - trial.levers) < 1e-3:
                return
            tried.append(trial := self._run(case, levers, rough=rough))

    def _moved(self, levers: Floats, errors: Floats, goal: int) -> Floats:
        each = zip(self._searches[goal], (levers - levers[goal]).tolist(), errors.tolist(), strict=True)
        moves = np.array([search.after(at, error) - at if error else 0.0 for search, at, error in each])
        return _bounded(levers + moves, goal)

    def _run(self, case: Case, levers: Floats, *, rough: bool) -> Trial:
        return self._trials.run(case._replace(plan=self._weights.applied(case.plan, levers)), levers, rough=rough)


def _bounded(levers: Floats, goal: int) -> Floats:
    return within_spread(np.minimum(levers, levers[goal] + SPREAD))


def _kept(aim: float, reached: float) -> float:
    return aim if reached >= aim else max(reached - GIVE, 0.0)


def _best(tried: list[Trial], aims: Floats) -> Trial:
    """By the aims in their order, and then by all the odds. Those of a goal without a target count double."""

    def merit(trial: Trial) -> list[float]:
        others = sum(goal.probability for goal in trial.outcome.other_goals)
        return [*np.minimum(trial.odds, aims).tolist(), 2 * others + float(trial.odds.sum())]

    return max(tried, key=merit)
