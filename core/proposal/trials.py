"""Tries a plan with some weights: solves it, and follows its advice through the request's markets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.advice.checks import locate
from goalfolio.core.advice.question import Moment
from goalfolio.core.base.text import Notice
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.projection.remedies import Solve
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.projection.worlds import World, own_market
from goalfolio.core.proposal.following import payments
from goalfolio.core.proposal.markets import FewMarkets
from goalfolio.core.proposal.parsing import ParsedProposal
from goalfolio.core.proposal.results import GoalChance, ProposedPlan, TargetChance
from goalfolio.core.solution.stored import SolvedPlan

ROUGH_NODES, ROUGH_PATHS = 48, 2_000
"""A rough trial takes a fifth to a tenth of the time of an exact one, and its odds are right to about 0.02."""


class Case(NamedTuple):
    """A plan, and the cash that its client starts with."""

    plan: dict[str, Any]
    cash: float


@dataclass(frozen=True)
class Trial:
    levers: Floats
    """Those that gave the plan its weights."""
    odds: Floats
    """Of each target's goal."""
    outcome: ProposedPlan
    warnings: tuple[Notice, ...]
    rough: bool


class Trials:
    """All rough trials meet the same markets, as do all exact ones. `tick` is called often, and may end the work."""

    def __init__(self, asked: ParsedProposal, solve: Solve, tick: Callable[[], None]) -> None:
        self._asked, self._solve, self._tick = asked, solve, tick
        self._latest: tuple[str, SolvedPlan] | None = None
        self._few: FewMarkets | None = None

    def run(self, case: Case, levers: Floats, *, rough: bool) -> Trial:
        """An exact trial gives what a caller gets who sends the plan and projects it."""
        asked = self._asked
        solved = self._solved(_coarsened(case.plan) if rough else case.plan)
        solution, paths = solved.open(), min(asked.request.paths, ROUGH_PATHS) if rough else asked.request.paths
        request = asked.request.model_copy(update={"cash": case.cash, "paths": paths})
        moment = Moment.of(request)
        timeline = Timeline(solution.manifest, locate(solution.manifest, moment), asked.timeline.review)
        ledger = payments(solution, request, timeline, self._world(timeline, paths), self._tick)
        with_minimum = solution.manifest.goals_with_minimum()
        odds = zip(
            ledger.reached(0.0).mean(axis=1).tolist(), (~ledger.minimum_missed).mean(axis=1).tolist(), strict=True
        )
        chances = {
            goal: GoalChance(goal, in_full, minimum if goal in with_minimum else None)
            for goal, (in_full, minimum) in zip(timeline.goal_sizes, odds, strict=True)
        }
        goals = [_beside(chances.pop(target.goal), target.probability) for target in asked.targets]
        reached = np.array([goal.probability for goal in goals])
        outcome = ProposedPlan(case.plan, goals, list(chances.values()))
        return Trial(levers, reached, outcome, solved.warnings, rough)

    def _world(self, timeline: Timeline, paths: int) -> World:
        request = self._asked.request
        if paths == request.paths:
            return own_market(timeline, paths, request.seed)
        if self._few is None or not np.array_equal(self._few.times, timeline.times):
            self._few = FewMarkets(timeline, request.paths, request.seed, paths)
        return self._few.world(timeline)

    def _solved(self, plan: dict[str, Any]) -> SolvedPlan:
        """A policy serves any cash, so the trials of a top-up often share one."""
        key = repr(plan)
        if self._latest is None or self._latest[0] != key:
            limits, start = self._asked.limits, self._asked.timeline.start.t
            solved = self._solve(plan, limits=limits, progress=lambda _: self._tick(), with_odds=False, only_at=start)
            self._latest = key, solved
        return self._latest[1]


def _beside(chance: GoalChance, target: float) -> TargetChance:
    return TargetChance(**vars(chance), target=target, met=chance.probability >= target)


def _coarsened(plan: dict[str, Any]) -> dict[str, Any]:
    return plan | {"accuracy": None, "grid": {"nodes": ROUGH_NODES}}
