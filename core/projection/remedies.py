"""The two ways to reach a target probability: a top-up today, or a saving each month."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from goalfolio.core.advice.forms import MAX_HOLDING
from goalfolio.core.compiled import Floats
from goalfolio.core.errors import InvalidInput
from goalfolio.core.limits import Limits
from goalfolio.core.notice import Notice
from goalfolio.core.plan import read_plan
from goalfolio.core.progress import Progress, part_of
from goalfolio.core.projection.answers import Remedies
from goalfolio.core.projection.target import TRIALS, Search, least_probability
from goalfolio.core.projection.timeline import Timeline, each_month
from goalfolio.core.solution.blobs import Parts
from goalfolio.core.solution.index import INDEX, Index
from goalfolio.core.solvable import check_solvable
from goalfolio.core.solving import solve_plan

TOP_UP_WORK = 0.3
"""Its part of the progress. A trial of a saving takes longer, as it includes a solve."""


class _OutOfReach(Exception):
    """No amount will do. The message says why."""


def find_remedies(search: Search, parts: Parts, plan: dict[str, Any], limits: Limits, progress: Progress) -> Remedies:
    if search.is_met:
        return Remedies(top_up=0.0, monthly_saving=0.0)
    top_up = saving = deposit = None
    notes = [_CERTAINTY] if search.needs_certainty else []
    try:
        top_up = _top_up(search, parts, part_of(progress, 0, TOP_UP_WORK))
    except _OutOfReach as reason:
        notes.append(Notice("no_top_up", str(reason)))
    try:
        savings = _Savings(search, plan, limits)
        saving = savings.least(part_of(progress, TOP_UP_WORK, 1))
        deposit = savings.deposit(saving)
    except _OutOfReach as reason:
        notes.append(Notice("no_monthly_saving", str(reason)))
    return Remedies(top_up, saving, deposit, tuple(notes))


_CERTAINTY = Notice(
    "target_needs_certainty",
    "The target is too near 1 for this number of paths to confirm, so the amounts are those that secure every goal "
    "without risk. For a target below 1, more paths may give smaller ones.",
)


def _top_up(search: Search, parts: Parts, progress: Progress) -> float:
    """The stored policy serves any holdings, so it serves these too."""
    scenario = search.scenario

    def trial(amount: float, progress: Progress) -> float:
        richer = scenario.model_copy(update={"cash": scenario.cash + amount})
        return least_probability(parts, richer, search.timeline, progress)

    top_up = search.least(trial, search.gaps().max(), progress)
    if top_up is None or scenario.cash + top_up > MAX_HOLDING:
        raise _OutOfReach(f"No top-up that keeps the cash within {MAX_HOLDING:g} was found to reach the target.")
    return top_up


class _Savings:
    """An extra deposit each month, from a month after the start until the last goal.

    A policy that counts on it takes other risks, so each amount is tried in a plan of its own, solved anew.
    """

    def __init__(self, search: Search, plan: dict[str, Any], limits: Limits) -> None:
        self._search, self._plan, self._limits = search, plan, limits
        index, start = search.timeline.index, search.timeline.start
        months = each_month(index, start.t)
        if len(months) < 2:
            raise _OutOfReach("The last goal is due before a first saving would arrive, a month from now.")
        self._times = each_month(index, months[1])

    def deposit(self, amount: float) -> dict[str, str | float]:
        first = float(self._times[0])
        date = self._search.timeline.index.nearest_date(first)
        when: dict[str, str | float] = {"date": date.isoformat()} if date else {"t": first}
        return when | {"amount": amount, "every": "month", "count": len(self._times)}

    def least(self, progress: Progress) -> float:
        timeline, gaps = self._search.timeline, self._search.gaps()
        saved = np.cumsum(timeline.present_values(timeline.arrivals(self._times, np.ones(len(self._times)))))
        too_soon = (saved == 0) & (gaps > 0)
        if not too_soon.any():
            return self._least(gaps, saved, progress, "No monthly saving was found to reach the target.")
        goal = timeline.bills[timeline.times[too_soon.argmax()]][-1].goal
        reason = f"The holdings fall short of {goal}, which is due before a first saving would arrive, in a month."
        if self._search.needs_certainty:
            raise _OutOfReach(reason)
        # All may be lost in trying for that goal, so an ample saving covers the later ones by itself.
        later = np.where(saved > 0, timeline.present_values(timeline.due), 0.0)
        return self._least(np.cumsum(later), saved, progress, reason)

    def _least(self, gaps: Floats, saved: Floats, progress: Progress, failure: str) -> float:
        """`saved` is the present value that a saving of 1 has added by each stop."""
        ample = np.max(gaps[saved > 0] / saved[saved > 0])
        if (amount := self._search.least(self._trial, ample, progress)) is None:
            raise _OutOfReach(failure)
        return amount

    def _trial(self, amount: float, progress: Progress) -> float:
        plan = self._plan | {"deposits": [*(self._plan.get("deposits") or ()), self.deposit(amount)]}
        scenario, limits = self._search.scenario, self._limits
        try:
            share = replace(limits, max_solve_seconds=limits.max_solve_seconds / TRIALS)
            check_solvable(read_plan(plan, limits), share)
        except InvalidInput as error:
            raise _OutOfReach(
                f"The plan with a saving added cannot be solved in each of {TRIALS} trials, "
                f"which share the limit max_solve_seconds: {error}."
            ) from None
        parts = solve_plan(plan, limits=limits, progress=part_of(progress, 0, 0.5)).parts
        timeline = Timeline(cast(Index, parts(INDEX)), self._search.timeline.start, scenario.review)
        return least_probability(parts, scenario, timeline, part_of(progress, 0.5, 1))
