"""The two ways to reach a target probability: a top-up today, or a saving each month."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from goalfolio.core.advice.schema import MAX_HOLDING
from goalfolio.core.base.compiled import Floats
from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.progress import Progress, part_of
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.market import arrivals
from goalfolio.core.plan import read_plan
from goalfolio.core.projection.results import Remedies
from goalfolio.core.projection.target import TRIALS, Search, least_probability
from goalfolio.core.projection.timeline import Timeline, each_month
from goalfolio.core.sizing.admission import check_solvable
from goalfolio.core.solution.stored import SolvedPlan, StoredSolution

Solve: TypeAlias = Callable[..., SolvedPlan]
"""The solver's `solve_plan`, which this layer may not import."""

TOP_UP_WORK = 0.3
"""Its part of the progress. A trial of a saving takes longer, as it includes a solve."""


class OutOfReach(Exception):
    """No amount will do. The message says why."""


def find_remedies(
    search: Search, solution: StoredSolution, plan: dict[str, Any], solve: Solve, limits: Limits, progress: Progress
) -> Remedies:
    if search.is_met:
        return Remedies(top_up=0.0, monthly_saving=0.0)
    top_up = saving = deposit = None
    notes = [_CERTAINTY] if search.needs_certainty else []
    try:
        top_up = _top_up(search, solution, part_of(progress, 0, TOP_UP_WORK))
    except OutOfReach as reason:
        notes.append(Notice("no_top_up", str(reason)))
    try:
        savings = _Savings(search, plan, solve, limits)
        saving = savings.least(part_of(progress, TOP_UP_WORK, 1))
        deposit = savings.monthly.deposit(saving)
    except OutOfReach as reason:
        notes.append(Notice("no_monthly_saving", str(reason)))
    return Remedies(top_up, saving, deposit, tuple(notes))


_CERTAINTY = Notice(
    "target_needs_certainty",
    "The target is too near 1 for this number of paths to confirm, so the amounts are those that secure every goal "
    "without risk. For a target below 1, more paths may give smaller ones.",
)


def _top_up(search: Search, solution: StoredSolution, progress: Progress) -> float:
    """The stored policy serves any holdings, so it serves these too."""
    request = search.request

    def trial(amount: float, progress: Progress) -> float:
        richer = request.model_copy(update={"cash": request.cash + amount})
        return least_probability(solution, richer, search.timeline, progress)

    top_up = search.least(trial, search.gaps().max(), progress)
    if top_up is None or request.cash + top_up > MAX_HOLDING:
        raise OutOfReach(f"No top-up that keeps the cash within {MAX_HOLDING:g} was found to reach the target.")
    return top_up


class MonthlySaving:
    """An extra deposit each month, from a month after the timeline's start, and not after `until`."""

    def __init__(self, timeline: Timeline, until: float) -> None:
        months = each_month(timeline.manifest, timeline.start.t)
        if len(months) < 2 or months[1] > until + SAME_TIME:
            raise OutOfReach("The last goal is due before a first saving would arrive, a month from now.")
        times = each_month(timeline.manifest, months[1])
        self._timeline, self.times = timeline, times[times <= until + SAME_TIME]

    def deposit(self, amount: float) -> dict[str, str | float]:
        first = float(self.times[0])
        date = self._timeline.manifest.nearest_date(first)
        when: dict[str, str | float] = {"date": date.isoformat()} if date else {"t": first}
        return when | {"amount": amount, "every": "month", "count": len(self.times)}

    def added_to(self, plan: dict[str, Any], amount: float) -> dict[str, Any]:
        return plan | {"deposits": [*(plan.get("deposits") or ()), self.deposit(amount)]}

    def saved(self) -> Floats:
        """The present value that a saving of 1 has added by each review."""
        timeline = self._timeline
        saved = arrivals(self.times, np.ones(len(self.times)), timeline.manifest.market.r, timeline.times)
        return np.cumsum(timeline.present_values(saved))


class _Savings:
    """A policy that counts on a saving takes other risks, so each amount is tried in a plan of its own, solved anew."""

    def __init__(self, search: Search, plan: dict[str, Any], solve: Solve, limits: Limits) -> None:
        self._search, self._plan, self._solve, self._limits = search, plan, solve, limits
        self.monthly = MonthlySaving(search.timeline, max(search.timeline.bills))

    def least(self, progress: Progress) -> float:
        timeline, gaps, saved = self._search.timeline, self._search.gaps(), self.monthly.saved()
        too_soon = (saved == 0) & (gaps > 0)
        if not too_soon.any():
            return self._least(gaps, saved, progress, "No monthly saving was found to reach the target.")
        goal = timeline.bills[timeline.times[too_soon.argmax()]][-1].goal
        reason = f"The holdings fall short of {goal}, which is due before a first saving would arrive, in a month."
        if self._search.needs_certainty:
            raise OutOfReach(reason)
        # All may be lost in trying for that goal, so an ample saving covers the later ones by itself.
        later = np.where(saved > 0, timeline.present_values(timeline.due), 0.0)
        return self._least(np.cumsum(later), saved, progress, reason)

    def _least(self, gaps: Floats, saved: Floats, progress: Progress, failure: str) -> float:
        ample = np.max(gaps[saved > 0] / saved[saved > 0])
        if (amount := self._search.least(self._trial, ample, progress)) is None:
            raise OutOfReach(failure)
        return amount

    def _trial(self, amount: float, progress: Progress) -> float:
        plan = self.monthly.added_to(self._plan, amount)
        request, limits = self._search.request, self._limits
        try:
            share = replace(limits, max_solve_seconds=limits.max_solve_seconds / TRIALS)
            check_solvable(read_plan(plan, limits), share)
        except InvalidInput as error:
            raise OutOfReach(
                f"The plan with a saving added cannot be solved in each of {TRIALS} trials, "
                f"which share the limit max_solve_seconds: {error}."
            ) from None
        solution = self._solve(plan, limits=limits, progress=part_of(progress, 0, 0.5), with_odds=False).open()
        timeline = Timeline(solution.manifest, self._search.timeline.start, self._search.timeline.review)
        return least_probability(solution, request, timeline, part_of(progress, 0.5, 1))
