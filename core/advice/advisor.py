"""The questions that a solved plan answers."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TypeAlias

from goalfolio.core.advice.actions import actions_at, start_actions
from goalfolio.core.advice.checks import Held, check_payments, held_funds, locate
from goalfolio.core.advice.continuous import ContinuousSnapshot
from goalfolio.core.advice.question import GridQuery, Moment, Query
from goalfolio.core.advice.results import Action, ValueGrid
from goalfolio.core.advice.reviewed import FundsSnapshot, ReviewedSnapshot
from goalfolio.core.advice.snapshot import PolicySnapshot, tabulate
from goalfolio.core.advice.structs import as_dataclass
from goalfolio.core.base.errors import DamagedSolution, GoalfolioError, GoalOverdue, InvalidInput, NewerFormat
from goalfolio.core.model.problem import Situation
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.stored import StoredSolution

MAX_MOMENTS = 1000
MAX_MOMENT_BYTES = 64 * 1024**2
"""How much of its moments an advisor remembers. Finding one in the solution is half the work of an action."""

_SITUATION = attrgetter(*Moment.model_fields, "last_review")
_Together: TypeAlias = tuple[list[int], list[Query], list[list[Held]]]
"""The queries of one moment, with the number and the funds of each."""


def snapshot_of(solution: StoredSolution, situation: Situation) -> PolicySnapshot:
    manifest = solution.manifest
    kind = FundsSnapshot if manifest.menu else ReviewedSnapshot if manifest.review else ContinuousSnapshot
    return kind(solution, situation)


class Advisor:
    """Answers from a stored solution, reading only the pages that a question needs."""

    def __init__(self, solution: StoredSolution) -> None:
        self.solution = solution
        self._moments: dict[Situation, PolicySnapshot] = {}
        self._moment_bytes = 0

    @property
    def manifest(self) -> Manifest:
        return self.solution.manifest

    @property
    def nbytes(self) -> int:
        """About the memory that it takes, with the solution's pages."""
        return self.solution.nbytes + self._moment_bytes

    def action(self, query: Query) -> Action:
        return as_dataclass(self.action_struct(query))

    def action_struct(self, query: Query) -> Action:
        situation = _checked_situation(self.manifest, query)
        held = held_funds(self.manifest, query)
        return actions_at(self._remembered(situation), (query,), (held,))[0]

    def start_actions(self, queries: Sequence[Query]) -> Callable[[], list[Action | GoalfolioError]]:
        """Returns the function that gives, for each query, what `action_struct` would return or raise.

        Those of one moment are decided together, and if they are many, while the caller does other work.
        """
        by_situation, answers = _by_situation(self.manifest, queries)
        pending = []
        for situation, (numbers, asked, funds) in by_situation.items():
            try:
                pending.append((numbers, start_actions(self._remembered(situation), asked, funds)))
            except (DamagedSolution, NewerFormat) as error:
                answers.update(dict.fromkeys(numbers, error.with_traceback(None)))

        def finish() -> list[Action | GoalfolioError]:
            for numbers, actions in pending:
                answers.update(zip(numbers, actions(), strict=True))
            return list(map(answers.__getitem__, range(len(queries))))

        return finish

    def grid(self, query: GridQuery) -> ValueGrid:
        return tabulate(self.snapshot(query), query)

    def snapshot(self, moment: Moment) -> PolicySnapshot:
        return snapshot_of(self.solution, locate(self.manifest, moment))

    def lacking(self, moment: Moment) -> set[str]:
        """The blobs to read next for an action at this moment. With none, `action` reads nothing."""
        if first := self.solution.lacking(None):
            return first
        try:
            situation = locate(self.manifest, moment)
        except InvalidInput:
            return set()
        return set() if situation in self._moments else self.solution.lacking(situation)

    def _remembered(self, situation: Situation) -> PolicySnapshot:
        if snapshot := self._moments.get(situation):
            return snapshot
        snapshot = snapshot_of(self.solution, situation)
        snapshot.read_odds(self.solution)
        if len(self._moments) >= MAX_MOMENTS or self._moment_bytes > MAX_MOMENT_BYTES:
            self._moments, self._moment_bytes = {}, 0
        self._moments[situation] = snapshot
        self._moment_bytes += snapshot.nbytes
        return snapshot


def _by_situation(
    manifest: Manifest, queries: Sequence[Query]
) -> tuple[dict[Situation, _Together], dict[int, Action | GoalfolioError]]:
    """The sound queries of each moment, and the refusals of the others by their numbers."""
    refusals: dict[int, Action | GoalfolioError] = {}
    by_situation: dict[Situation, _Together] = {}
    by_inputs: dict[object, _Together] = {}
    for number, query in enumerate(queries):
        try:
            if (together := by_inputs.get(inputs := _SITUATION(query))) is None:
                together = by_inputs[inputs] = by_situation.setdefault(
                    _checked_situation(manifest, query), ([], [], [])
                )
            numbers, asked, funds = together
            funds.append(held_funds(manifest, query))
            numbers.append(number)
            asked.append(query)
        except (InvalidInput, GoalOverdue) as error:
            refusals[number] = error.with_traceback(None)
    return {situation: together for situation, together in by_situation.items() if together[0]}, refusals


def _checked_situation(manifest: Manifest, query: Query) -> Situation:
    situation = locate(manifest, query)
    check_payments(manifest, query, situation)
    return situation
