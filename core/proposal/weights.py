"""Turns the few numbers that a search moves into a weight for each goal.

A goal's stake is its weight times the sum of its open payments. The levers are the logarithm of each target's stake,
and then that of the largest stake among the goals without a target, which keep their ratios.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.plan.schedule import length_of
from goalfolio.core.proposal.parsing import ParsedProposal

SPREAD = math.log(100)
"""No lever is further than this below another. A lighter goal would drown in the solver's error, and a goal this light
is given up for little."""
DIGITS = 4


class Weights:
    def __init__(self, asked: ParsedProposal) -> None:
        plan, stakes = asked.parsed.plan, asked.timeline.goal_sizes
        targets = [target.goal for target in asked.targets]
        others = [stake for goal, stake in stakes.items() if goal not in targets]
        self.has_others = bool(others)
        self._sent = np.log([*(stakes[goal] for goal in targets), *([max(others)] if others else [])])
        self._per_payment = np.array([goal.weight * goal.amount for goal in plan.goals])
        self._lever = np.array([targets.index(goal) if goal in targets else -1 for goal in plan.goal_names])
        self._is_open = np.array([goal in stakes for goal in plan.goal_names])
        goals = for_odds(asked)["goals"]
        self._places = [plan.goal_names.index(goal) for goal in targets]
        self.is_whole = np.array(
            [goals[k].get("loss") == "all_or_nothing" and length_of(plan.goals[k], plan) == 1 for k in self._places]
        )
        """For each target, whether its goal is one sum, all or nothing: its stake is then the worth of its odds."""
        last = {payment.goal for payment in asked.timeline.bills[max(asked.timeline.bills)]}
        self.is_steep = self.is_whole & np.array([goal not in last for goal in targets])
        """Whether it may also be given up for a later goal. Its odds then rise ever faster until they are sure."""

    @property
    def as_sent(self) -> Floats:
        return within_spread(self._sent)

    def above_minimum(self, plan: dict[str, Any]) -> Floats:
        """The share of each target's stake that rides on being paid in full."""
        goals = (plan["goals"][place] for place in self._places)
        return np.array([1 - (goal.get("minimum") or 0) / goal["amount"] or 1.0 for goal in goals])

    def applied(self, plan: dict[str, Any], levers: Floats) -> dict[str, Any]:
        """The plan with these weights, of which the largest is 1. A goal that is past gets the smallest."""
        amounts = np.array([goal["amount"] for goal in plan["goals"]], float)  # a remedy may have lowered one
        weights = self._per_payment / amounts * np.exp(levers - self._sent)[self._lever]
        weights = np.where(self._is_open, weights, weights[self._is_open].min())
        weights = np.maximum(weights / weights.max(), 1e-9)
        pairs = zip(plan["goals"], weights.tolist(), strict=True)
        return plan | {"goals": [goal | {"weight": float(f"{weight:.{DIGITS}g}")} for goal, weight in pairs]}


def within_spread(levers: Floats) -> Floats:
    return np.maximum(levers, float(levers.max()) - SPREAD)


def is_least(levers: Floats) -> NDArray[np.bool_]:
    """Whether each can fall no further."""
    return np.asarray(levers < levers.max() - SPREAD + 1e-9)


def for_odds(asked: ParsedProposal) -> dict[str, Any]:
    """The plan, in which each single payment with a target and no `loss` of its own is all or nothing."""
    plan, targets = asked.parsed.plan, {target.goal for target in asked.targets}
    goals = [
        sent | {"loss": "all_or_nothing"}
        if name in targets and length_of(goal, plan) == 1 and not goal.states("loss")
        else sent
        for name, goal, sent in zip(plan.goal_names, plan.goals, asked.plan["goals"], strict=True)
    ]
    return asked.plan | {"goals": goals}
