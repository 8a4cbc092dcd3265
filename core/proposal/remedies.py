"""Finds the least size of each change: first by rough trials, and from there by exact ones."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial

from scipy.special import ndtri

from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.text import listed, percent
from goalfolio.core.projection.least import Effort, least_amount
from goalfolio.core.projection.remedies import OutOfReach
from goalfolio.core.projection.target import gaps
from goalfolio.core.proposal.changes import AddCash, AskLess, Change, Found, PutOff, SaveMore
from goalfolio.core.proposal.parsing import ParsedProposal
from goalfolio.core.proposal.results import GoalRemedies, ProposedPlan
from goalfolio.core.proposal.trials import Case, Trial
from goalfolio.core.proposal.tuning import ROUGH_ERROR, Tuner

ROUGH, EXACT = Effort(trials=8, tolerance=0.02, reach=2.0), Effort(trials=5, tolerance=0.02, reach=1.1)
SPARE, LEAST_SPARE, MOST_SPARE = 0.08, 0.03, 0.08
"""A size is near enough to the least if it has this share of the missing score to spare, within these bounds."""
CERTAIN = 0.3
"""What odds of 1 add to the score. They do not show how much there is to spare, so they are never near enough."""
FALL = 0.05
"""A remedy says so if it costs another goal more than this in odds."""


class Remedying:
    """For the first target that `proposed` misses. `begin` is called before each remedy."""

    def __init__(
        self, asked: ParsedProposal, base: Case, proposed: Trial, tuner: Tuner, begin: Callable[[], None]
    ) -> None:
        self._asked, self._base, self._proposed, self._tuner, self._begin = asked, base, proposed, tuner, begin
        goals = proposed.outcome.goals
        self._count = 1 + [goal.met for goal in goals].index(False)
        missed = goals[self._count - 1]
        self._missing = _score(missed.target) - _score(missed.probability)
        self._near = min(max(SPARE * self._missing, LEAST_SPARE), MOST_SPARE)
        self._notes: list[Notice] = []
        timeline = asked.timeline
        gap = max(gaps(asked.request, timeline).max(), 0.05 * timeline.present_values(timeline.due).sum())
        self._lack = float(gap * (missed.target - missed.probability) / (1 - missed.probability) * 0.8)

    def remedies(self) -> GoalRemedies:
        if top_up := self._found(AddCash):
            self._lack = top_up.amount
        saving, smaller = self._found(SaveMore), self._found(AskLess)
        later = self._found(PutOff)  # last, as it meets other markets and needs other weights than the three before
        goal = self._asked.targets[self._count - 1].goal
        return GoalRemedies(goal, top_up, saving, later, smaller, tuple(self._notes))

    def _found(self, kind: type[Change[Found]]) -> Found | None:
        self._begin()
        try:
            change = kind(self._asked, self._base, self._count, self._lack)
            size, outcome = self._least(change)
            return change.remedy(size, self._in_words(outcome), **deepcopy(vars(outcome)), cash=change.case(size).cash)
        except OutOfReach as reason:
            detail = str(reason)
        except InvalidInput as error:
            detail = f"The plan with this change would be refused: {error}."
        self._notes.append(Notice(f"no_{kind.name}", detail))
        self._tuner.resume(self._proposed)
        return None

    def _least(self, change: Change[Found]) -> tuple[float, ProposedPlan]:
        tried: dict[float, tuple[Trial, float]] = {}
        target = self._asked.targets[self._count - 1].probability

        def surplus(size: float, *, rough: bool) -> float:
            trial, spare = tried[size] = self._tuner.together(change.case(size), self._count - 1, rough=rough)
            score = (
                _score(target + spare) - _score(target) + CERTAIN * (spare >= 0 and trial.odds[self._count - 1] == 1)
            )
            low, high = (self._near / 4, self._near * 3 / 4) if rough else (0.0, self._near)
            return 0.0 if low <= score <= high else score - self._near / 2

        first = least_amount(partial(surplus, rough=True), -self._missing, change.amounts, change.first, ROUGH)
        if first is None and tried[change.amounts.ample][1] < -2 * ROUGH_ERROR:
            raise OutOfReach(change.failure)
        first = first or change.amounts.ample
        fineness = change.fineness(first)
        exact_effort = Effort(EXACT.trials, EXACT.tolerance * fineness, EXACT.reach**fineness)
        if fineness < 0.5:
            effort = exact_effort._replace(trials=ROUGH.trials)
            first = least_amount(partial(surplus, rough=True), -self._missing, change.amounts, first, effort) or first
        size = least_amount(partial(surplus, rough=False), -self._missing, change.amounts, first, exact_effort)
        if size is None:
            raise OutOfReach(change.failure)
        self._tuner.calibrate(change.case(size), exact := tried[size][0])
        return size, exact.outcome

    def _in_words(self, outcome: ProposedPlan) -> str:
        before, goal = self._proposed.outcome, outcome.goals[self._count - 1]
        odds = {each.name: each.probability for each in (*before.goals, *before.other_goals)}
        rise = f"The odds of {goal.name} rise from {percent(odds[goal.name])} to {percent(goal.probability)}."
        falls = [
            f"{each.name} fall from {percent(odds[each.name])} to {percent(each.probability)}"
            for each in (*outcome.goals, *outcome.other_goals)
            if each.probability < odds[each.name] - FALL
        ]
        return f"{rise} Those of {listed(falls)}." if falls else rise


def _score(probability: float) -> float:
    """The probit, kept finite. It is far nearer to linear in money than odds are."""
    return float(ndtri(0.5 + 0.9995 * (min(max(probability, 0.0), 1.0) - 0.5)))
