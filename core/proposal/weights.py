"""Finds the weights with which the targets are met in their order. docs/method.md has the method."""

import math
from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.projection.search import Sizes, least_size
from goalfolio.core.projection.trials import Case, Trial, Trials
from goalfolio.core.proposal.request import Asked

SPREAD = math.log(30)
"""A goal that gives way weighs this much less than those it serves. A lighter one drowns in the solver's error."""
HALVINGS = 5
"""Of that spread, which finds a weight to about a tenth."""
SMALL = 0.01
"""In odds: about the error of a trial. No weight is changed for less, and a goal keeps this much above its aim."""


class Setting(NamedTuple):
    weights: Floats
    """The logarithm of each goal's, in the order of the plan."""
    losses: dict[str, str]
    """Those that change, by goal."""


class Reading(NamedTuple):
    setting: Setting
    trial: Trial
    cash: float
    odds: Floats
    """Of each target at that cash, with the bias."""


class Tuner:
    """Each method serves target k. Where the cash `floats`, it rises to what that target needs."""

    def __init__(self, asked: Asked, trials: Trials) -> None:
        plan, self._asked, self._trials = asked.plan, asked, trials
        self._places = np.array([plan.goal_names.index(goal) for goal in asked.goals], int)
        goals = [plan.goals[place] for place in self._places]
        self.yields = np.array([not (goal.essential or goal.protect) for goal in goals], bool)
        """Whether each target may give up odds to a later one."""
        self._may_switch = self.yields & np.array([not (goal.every or goal.loss) for goal in goals], bool)
        self._costs = np.array([asked.timeline.cost_of(goal) for goal in asked.goals])
        self.as_sent, self.bias = Setting(np.log([goal.weight for goal in plan.goals]), {}), np.zeros(len(goals))
        """The bias is what the latest check gave beyond its trial."""
        self.aims, self.before = asked.targets.copy(), dict[int, Setting]()
        """The odds that each target is to keep; and the setting before it was served, if it was."""

    def applied(self, plan: dict[str, Any], setting: Setting) -> dict[str, Any]:
        """The largest weight is 1. The leftover falls with the goal that falls most, so that it outranks none."""
        sent, weights = self._asked.plan, np.exp(setting.weights - setting.weights.max())
        weights, goals = weights.clip(max(min(math.exp(-np.ptp(self.as_sent.weights)), 1e-3), 1e-9)), []
        for name, goal, weight in zip(sent.goal_names, plan["goals"], weights, strict=True):
            loss = {"loss": setting.losses[name]} if name in setting.losses else {}
            goals.append(goal | {"weight": float(f"{weight:.4g}")} | loss)
        factors = weights / np.exp(self.as_sent.weights)
        stakes = [self._asked.timeline.goal_sizes.get(name, 0.0) for name in sent.goal_names]
        if sent.leftover_weight and (share := factors.min() / np.average(factors, weights=stakes)) < 0.99:
            plan = plan | {
                "leftover": (plan.get("leftover") or {}) | {"weight": float(f"{sent.leftover_weight * share:.3g}")}
            }
        return plan | {"goals": goals}

    def in_order(self, case: Case) -> Reading:
        """Meets the first target, then the second, as far as the money goes."""
        best, self.aims = self._read(case, self.as_sent), self._asked.targets.copy()
        for k in range(len(self.aims)):
            if best.odds[k] < self.aims[k]:
                self.before[k], best = best.setting, self._serve(case, k, best)
        return best

    def _serve(self, case: Case, k: int, start: Reading) -> Reading:
        best = self.utmost(case, k, start.setting)
        if not self._keeps(best, k) or best.odds[k] < min(start.odds[k] + SMALL, self.aims[k]):
            best = start
        if best.odds[k] < self.aims[k]:  # with next to no odds, it need keep none
            self.aims[k] = best.odds[k] - SMALL if best.odds[k] > 2 * SMALL else -1.0
        if best is start:
            return start
        # The goals that gave way get back what the targets can spare.
        rest, wanted, readings = self._rest(k), np.minimum(self.aims + SMALL / 2, best.odds)[: k + 1], {}
        fall = (start.setting.weights - best.setting.weights) * rest

        def lack(eighths: float) -> float:
            setting = best.setting._replace(weights=best.setting.weights + fall * (1 - eighths / 8))
            readings[eighths] = self._read(case, setting)
            return float((wanted - readings[eighths].odds[: k + 1]).max())

        without = lack(0.0)
        return readings[0.0 if without <= 0 else least_size(lack, without, 2, Sizes(8, 0)) or 0.0]

    def utmost(self, case: Case, k: int, setting: Setting, *, floats: bool = False) -> Reading:
        """The later goals and those without a target give way. Then the earlier ones give what they can spare."""
        weights, rest = setting.weights, self._rest(k)
        fall = max(weights[rest].max(initial=-np.inf) - weights[~rest].min() + SPREAD, 0.0)
        setting = self._moved(setting._replace(weights=weights - fall * rest), np.zeros(k), np.arange(k + 1) == k)
        best, plan = self.keeping(case, k, setting, floats=floats), self._asked.plan
        # The least payment of a gradual income does not give way, whatever its weight.
        incomes = [
            name
            for name, goal, own in zip(plan.goal_names, plan.goals, rest, strict=True)
            if own and goal.every and not (goal.loss or goal.essential)
        ]
        if incomes and (floats or best.odds[k] < self.aims[k]):
            setting = Setting(best.setting.weights, best.setting.losses | dict.fromkeys(incomes, "squared"))
            reading = self._read(case, setting, k if floats else None)
            best = reading if self._keeps(reading, k) and self._gain(reading, best, k) > 3 * SMALL else best
        return self.squeezed(case, k, best, floats=floats)

    def keeping(self, case: Case, k: int, setting: Setting, *, floats: bool) -> Reading:
        """Raises the weights of the earlier targets, by steps that double, until they keep their aims."""
        reading = self._read(case, setting, k if floats else None)
        for step in SPREAD / 2.0 ** np.arange(HALVINGS)[::-1]:
            if not self._keeps(reading, k):
                setting = self._moved(reading.setting, step * (reading.odds < self.aims)[:k])
                reading = self._read(case, setting, k if floats else None)
        return reading

    def squeezed(self, case: Case, k: int, best: Reading, *, floats: bool) -> Reading:
        """Bisects the weights of all earlier targets at once, until each has little to spare."""
        reading, wanted = best, np.minimum(self.aims + SMALL, np.maximum(best.odds, self.aims))[:k]
        for step in SPREAD / 2.0 ** np.arange(1, HALVINGS + 1):
            freed = (best.odds - self.aims)[:k].clip(0, 1) * self.yields[:k] @ self._costs[:k]
            may_gain = self._gain(best, best, k, freed)
            is_served = not floats and best.odds[k] >= self.aims[k]
            spare = reading.odds[:k] - wanted
            moves = np.where(spare < 0, step, -step * ((spare > 3 * SMALL) & self.yields[:k]))
            if is_served or not moves.any() or (may_gain < SMALL and self.aims[:k].min() >= 0):
                break
            reading = self._read(case, self._moved(reading.setting, moves, moves < 0), k if floats else None)
            gain = self._gain(reading, best, k)
            if (reading.odds[:k] >= wanted).all() and (
                gain > SMALL or (not floats and reading.odds[k] >= self.aims[k])
            ):
                best = reading
        return best

    def short_by(self, reading: Reading, cash: float, k: int) -> Floats:
        short: Floats = self.aims - self.bias - reading.trial.odds(cash)
        return short[: k + 1]

    def _gain(self, reading: Reading, best: Reading, k: int, more_cash: float = 0.0) -> float:
        return float(reading.trial.odds(best.cash + more_cash)[k] + self.bias[k] - best.odds[k])

    def _moved(self, setting: Setting, moves: Floats, switched: Any = ()) -> Setting:
        """Moves the weights of the first targets. Those that are `switched` become all or nothing, if they may."""
        weights = setting.weights.copy()
        weights[self._places[: len(moves)]] += moves
        goals = zip(self._asked.goals, switched, self._may_switch, strict=False)
        return Setting(
            weights, setting.losses | {goal: "all_or_nothing" for goal, switch, may in goals if switch and may}
        )

    def _read(self, case: Case, setting: Setting, floats_for: int | None = None) -> Reading:
        trial, cash = self._trials.trial(self.applied(case.plan, setting), self._asked.goals), case.cash
        if floats_for is not None:
            cash = max(cash, trial.cash_for(np.append(np.full(floats_for, -1.0), (self.aims - self.bias)[floats_for])))
        return Reading(setting, trial, cash, trial.odds(cash) + self.bias)

    def _rest(self, k: int) -> Any:
        """For each of the plan's goals, whether it comes after target k."""
        return ~np.isin(np.arange(len(self.as_sent.weights)), self._places[: k + 1])

    def _keeps(self, reading: Reading, k: int) -> bool:
        return bool((reading.odds >= self.aims)[:k].all())
