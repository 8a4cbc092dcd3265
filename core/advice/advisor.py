"""The questions that a solved plan answers."""

from collections import defaultdict
from collections.abc import Sequence
from operator import attrgetter
from typing import cast

from goalfolio.core.advice.answers import Action, ValueGrid
from goalfolio.core.advice.counsel import Counsel
from goalfolio.core.advice.forms import GridQuery, Moment, Query
from goalfolio.core.advice.grid import tabulate
from goalfolio.core.advice.outlook import Outlook, pages_read
from goalfolio.core.advice.timing import Timing, check_payments, locate
from goalfolio.core.errors import DamagedSolution, Fault, GoalfolioError, GoalOverdue, InvalidInput, NewerFormat
from goalfolio.core.solution.blobs import Parts
from goalfolio.core.solution.index import INDEX, Index
from goalfolio.core.solution.sample import sample_parts

MAX_MOMENTS = 1000
"""How many moments an advisor remembers. Finding one in the solution is half the work of an action."""

_TIMING_INPUTS = attrgetter("t", "date", "funded", "last_review")


class Advisor:
    """Answers from the parts of a stored solution, reading only those that a question needs."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._moments: dict[Timing, Counsel] = {}
        self.nbytes = 0
        """About the memory that it takes, beyond the parts."""

    @property
    def index(self) -> Index:
        return cast(Index, self._parts(INDEX))

    def action(self, query: Query) -> Action:
        timing = _checked_timing(self.index, query)
        _check_lot(query)
        return self._counsel(timing).actions((query,))[0]

    def actions(self, queries: Sequence[Query]) -> list[Action | GoalfolioError]:
        """For each query, what `action` would return or refuse it with. Those of one moment are decided together."""
        index = self.index
        answers: dict[int, Action | GoalfolioError] = {}
        moments: dict[Timing, list[int]] = defaultdict(list)
        timings: dict[object, Timing] = {}
        for number, query in enumerate(queries):
            try:
                if (inputs := _TIMING_INPUTS(query)) not in timings:
                    timings[inputs] = _checked_timing(index, query)
                _check_lot(query)
                moments[timings[inputs]].append(number)
            except (InvalidInput, GoalOverdue) as error:
                answers[number] = error.with_traceback(None)
        for timing, numbers in moments.items():
            try:
                answers.update(zip(numbers, self._counsel(timing).actions([queries[n] for n in numbers]), strict=True))
            except (DamagedSolution, NewerFormat) as error:
                answers.update(dict.fromkeys(numbers, error.with_traceback(None)))
        return [answers[number] for number in range(len(queries))]

    def grid(self, query: GridQuery) -> ValueGrid:
        return tabulate(self.outlook(query), query)

    def outlook(self, moment: Moment) -> Outlook:
        return Outlook(self._parts, self.index, locate(self.index, moment))

    def pages_for(self, moment: Moment) -> set[str]:
        """The parts, beside the index, that an action at this moment reads. None if the plan has no such moment."""
        index = self.index
        try:
            return pages_read(index, locate(index, moment))
        except InvalidInput:
            return set()

    def _counsel(self, timing: Timing) -> Counsel:
        if counsel := self._moments.get(timing):
            return counsel
        if len(self._moments) >= MAX_MOMENTS:
            self._moments, self.nbytes = {}, 0
        outlook = Outlook(self._parts, self.index, timing)
        counsel = self._moments[timing] = Counsel(outlook)
        self.nbytes += outlook.nbytes
        return counsel


def _checked_timing(index: Index, query: Query) -> Timing:
    timing = locate(index, query)
    check_payments(index, query, timing)
    return timing


def _check_lot(query: Query) -> None:
    if query.price is None and query.lot is not None:
        raise InvalidInput(Fault("is required with lot, to turn an amount into shares", parameter="price"))


def warm_up_advice() -> None:
    """Compile the kernels that answer questions, or load them if this machine has done so before."""
    advisor = Advisor(sample_parts().__getitem__)
    for t in (0.0, 1.0):
        advisor.action(Query(t=t, cash=1, stock=1))
