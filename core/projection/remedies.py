"""The least top-up today, or saving each month, with which every goal is met as often as a projection's target asks."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from goalfolio.core.advice.question import MAX_HOLDING
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.progress import Progress
from goalfolio.core.base.text import Notice
from goalfolio.core.base.validation import validated
from goalfolio.core.model.market import AS_PLANNED
from goalfolio.core.plan.parsing import without_defaults
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection.ledger import Ledger
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.results import Remedies
from goalfolio.core.projection.search import (
    TRIALS,
    MonthlySaving,
    OutOfReach,
    Sizes,
    least_size,
    liquid_wealth,
    with_deposit,
)
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.projection.trials import Solve, Trial, Trials, ticker
from goalfolio.core.solution.stored import StoredSolution

MARGIN = 3.0
"""Standard errors of the difference between two projections, by which an amount must clear the target."""
AMPLE = 3.0
"""Where no cash is safe, so many times the goals is taken to be enough."""
_TOO_NEAR = "The target is too near 1 for this number of paths to confirm"
_CERTAINTY = {
    True: f"{_TOO_NEAR}, so the amounts are those that secure every goal without risk. For a target below 1, more "
    "paths may give smaller ones.",
    False: f"{_TOO_NEAR}, and no sum is sure to pay the goals. The amounts are the least that meet them on every path.",
}


class TargetSearch:
    """The solution's own odds give the first amount. Each is then simulated, as the paper's model carries no odds."""

    def __init__(
        self, request: ProjectionRequest, timeline: Timeline, solve: Solve, limits: Limits, progress: Progress
    ) -> None:
        assert request.target_probability
        shared = replace(limits, max_solve_seconds=limits.max_solve_seconds / TRIALS)
        self._request, self._timeline = request, timeline
        self._trials = Trials(request, timeline, solve, shared, ticker(progress, TRIALS / 2 * len(timeline)))
        target, manifest = request.target_probability, timeline.manifest
        required = target + MARGIN * math.sqrt(2 * target * (1 - target) / request.paths)
        is_safe = manifest.has_safe_cash and timeline.start.conditions == AS_PLANNED
        self._required, self._must_secure = min(required, 1 - 0.5 / request.paths), required >= 1 and is_safe
        self._notes = [Notice("target_needs_certainty", _CERTAINTY[is_safe])] if required >= 1 else []
        needs = np.cumsum(timeline.present_values((1.0 if is_safe else AMPLE) * timeline.due - timeline.deposits))
        self._gaps = needs - liquid_wealth(manifest, timeline.start.t, request)
        """For each review, what the goals up to it lack today."""

    def remedies(self, plan: dict[str, Any], solution: StoredSolution, ledger: Ledger) -> Remedies:
        """`ledger` has the books as things stand."""
        without, cash, ample = self._lack(ledger), self._request.cash, float(self._gaps.max())
        if ample <= 0 or (without <= 0 and not self._must_secure):
            return Remedies(top_up=0.0, monthly_saving=0.0)
        goals = list(self._timeline.goal_sizes)
        first = Trial(solution, self._request, goals, ample).cash_for(np.full(len(goals), self._required)) - cash
        first = first if first > 0 else ample * without / 2
        top_up = self._least(lambda amount: self._trials.books(solution, cash + amount), without, first, ample)
        if top_up is None or cash + top_up > MAX_HOLDING:
            detail = f"No top-up that keeps the cash within {MAX_HOLDING:g} was found to reach the target."
            top_up, self._notes = None, [*self._notes, Notice("no_top_up", detail)]
        try:
            return Remedies(top_up, *self._saving(plan, without, top_up or first), tuple(self._notes))
        except OutOfReach as reason:
            detail = str(reason)
        except InvalidInput as error:
            detail = f"The plan with a saving would be refused, as {TRIALS} trials share max_solve_seconds: {error}."
        return Remedies(top_up, notes=(*self._notes, Notice("no_monthly_saving", detail)))

    def _saving(self, plan: dict[str, Any], without: float, top_up: float) -> tuple[float, dict[str, str | float]]:
        """A policy that counts on a saving takes other risks, so each amount is solved anew."""
        timeline, manifest, gaps = self._timeline, self._timeline.manifest, self._gaps
        is_early = manifest.review and not manifest.economy  # before format 3, a currency brought no defaults
        plan = without_defaults(plan) if is_early else plan | {"review": manifest.review or "continuous"}
        saving = MonthlySaving(validated(Plan, plan), timeline, timeline.goal_sizes)
        saved, failure = saving.saved(), "No monthly saving was found to reach the target."
        if (too_soon := (saved == 0) & (gaps > 0)).any():
            goal = timeline.bills[timeline.times[too_soon.argmax()]][-1].goal
            failure = f"The holdings fall short of {goal}, which is due before a first saving would arrive, in a month."
            # All may be lost in trying for that goal, so an ample saving covers the later ones by itself.
            gaps = np.cumsum(np.where(saved > 0, timeline.present_values(timeline.due), 0.0))

        def books(amount: float) -> Ledger:
            return self._trials.books(with_deposit(plan, saving.deposit(amount)), self._request.cash)

        amount = self._least(books, without, top_up / saved[-1], np.max(gaps[saved > 0] / saved[saved > 0]))
        if amount is None:
            raise OutOfReach(failure)
        return amount, saving.deposit(amount)

    def _least(self, books: Callable[[float], Ledger], without: float, first: float, ample: float) -> float | None:
        sizes = Sizes.up_to(ample * (1 + 1e-9), self._timeline.manifest.decimals)
        if self._must_secure:
            return sizes.most if self._lack(books(sizes.most)) <= 0 else None
        return least_size(lambda amount: self._lack(books(amount)), without, first, sizes)

    def _lack(self, ledger: Ledger) -> float:
        """In the odds of the least likely goal."""
        tolerance = self._request.tolerance
        met = ~ledger.missed if tolerance is None else ledger.reached(tolerance)
        return self._required - float(met.mean(axis=1).min())
