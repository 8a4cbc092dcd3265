"""The four remedies for a missed target, or why there is none of a kind."""

from collections.abc import Callable
from copy import deepcopy

from goalfolio.core.base.errors import InvalidInput
from goalfolio.core.base.text import Notice, listed, percent
from goalfolio.core.projection.remedies import OutOfReach, gaps
from goalfolio.core.proposal.changes import AddCash, AskLess, Change, Found, PutOff, SaveMore
from goalfolio.core.proposal.parsing import ParsedProposal
from goalfolio.core.proposal.results import GoalRemedies, ProposedPlan
from goalfolio.core.proposal.sizes import Sizer
from goalfolio.core.proposal.trials import Case, Trial
from goalfolio.core.proposal.tuning import Tuner

FALL = 0.05
"""A remedy says so if it costs another goal more than this in odds."""


class Remedying:
    """For the first target that `proposed` misses. `begin` is called before each remedy."""

    def __init__(
        self, asked: ParsedProposal, base: Case, proposed: Trial, tuner: Tuner, begin: Callable[[], None]
    ) -> None:
        self._asked, self._base, self._proposed, self._begin = asked, base, proposed, begin
        goals = proposed.outcome.goals
        self._count = 1 + [goal.met for goal in goals].index(False)
        missed = goals[self._count - 1]
        self._sizer = Sizer(tuner, proposed, self._count - 1)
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
            size, outcome = self._sizer.least(change)
            return change.remedy(size, self._in_words(outcome), **deepcopy(vars(outcome)), cash=change.case(size).cash)
        except OutOfReach as reason:
            detail = str(reason)
        except InvalidInput as error:
            detail = f"The plan with this change would be refused: {error}."
        self._notes.append(Notice(f"no_{kind.name}", detail))
        return None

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
