"""Which page of format 1 holds each time. Period k ends on due date k; one more stands for the time after the last."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem, Timing
from goalfolio.core.solution.container import Arrays, pack
from goalfolio.core.solution.format1.layout import FORMAT, POLICY, VALUES
from goalfolio.core.solution.format1.pages import page_name
from goalfolio.core.solution.format1.policy import PolicyWriter
from goalfolio.core.solution.format1.values import ValueWriter
from goalfolio.core.solution.manifest import MANIFEST, Manifest, describe


class PageEntry(NamedTuple):
    """Where the values or decisions of one time are."""

    t: float
    future_deposits: float
    page: str
    slot: int


class Contents:
    """The entries of one kind, in order. A period's last entry is its due date, before paying."""

    def __init__(self, kind: str, arrays: Arrays) -> None:
        self._kind = kind
        # Memory views give plain Python numbers, several times sooner than arrays do.
        self._t, self._deposits, self._period, self._page, self._slot = (
            arrays[f"{kind}.{column}"].data for column in ("t", "floor", "stretch", "page", "slot")
        )

    def __getitem__(self, number: int) -> PageEntry:
        page = page_name(self._kind, self._page[number])
        return PageEntry(self._t[number], self._deposits[number], page, self._slot[number])

    def last(self, period: int) -> int:
        return bisect_right(self._period, period) - 1

    def preceding(self, period: int, t: float) -> int:
        """The entry at or before `t`, which is in the period but not on its due date."""
        first = bisect_left(self._period, period)
        return bisect_right(self._t, t + SAME_TIME, first + 1, max(self.last(period), first + 1)) - 1


class ContinuousManifest(Manifest):
    def __init__(self, arrays: Arrays, metadata: dict[str, Any]) -> None:
        super().__init__(arrays, metadata)
        self.safe_cash: Sequence[float] = arrays["day.safe_cash"].data
        self.due: Sequence[float] = arrays["day.due"].data
        """For each period, in present values: the cash that secures every open goal, and the sum due at its end."""
        self._values, self._policy = Contents(VALUES, arrays), Contents(POLICY, arrays)

    def pages_for(self, timing: Timing) -> set[str]:
        entries = [self.policy_at(timing), *(entry for entry, _ in self.values_at(timing))]
        return {entry.page for entry in entries} | ({self.funding_at(timing).page} if timing.paying else set())

    def policy_at(self, timing: Timing) -> PageEntry:
        return self._policy[self._policy.preceding(timing.next_day, timing.t)]

    def funding_at(self, timing: Timing) -> PageEntry:
        return self._policy[self._policy.last(timing.next_day - 1)]

    def values_at(self, timing: Timing) -> list[tuple[PageEntry, float]]:
        """The one or two grids of values around the moment, each with its weight."""
        contents, (t, next_day, _, paying) = self._values, timing
        number = contents.last(next_day - 1) if paying else contents.preceding(next_day, t)
        earlier = contents[number]
        if paying or t <= earlier.t:
            return [(earlier, 1.0)]
        later = contents[number + 1]
        part = (t - earlier.t) / (later.t - earlier.t)
        return [(earlier, 1 - part), (later, part)]


def pack_solution(
    problem: Problem, periods: Sequence[Period], values: ValueWriter, policy: PolicyWriter
) -> dict[str, bytes]:
    """Every blob of a solution, by name."""
    arrays, metadata = describe(problem)
    safe_cash, due = np.array([*((period.safe_cash, period.due) for period in periods), (0.0, 0.0)]).T
    arrays = {**arrays, "day.safe_cash": safe_cash, "day.due": due, **values.pages.finish(), **policy.pages.finish()}
    return {MANIFEST: pack(MANIFEST, FORMAT, arrays, metadata), **values.pages.blobs, **policy.pages.blobs}
