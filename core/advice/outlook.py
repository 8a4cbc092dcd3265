"""A solution at one moment: its values and its decisions, for any number of portfolios."""

import math
from itertools import accumulate
from typing import TypeAlias, cast

import numpy as np

from goalfolio.core.advice.decision import DECISION, decide
from goalfolio.core.advice.orders import Broker
from goalfolio.core.advice.payments import Payday
from goalfolio.core.advice.timing import Timing
from goalfolio.core.advice.trades import Policy
from goalfolio.core.compiled import Floats, Ints, Records
from goalfolio.core.problem import Payment
from goalfolio.core.solution.blobs import Parts
from goalfolio.core.solution.index import Entry, Index
from goalfolio.core.solution.pages import Page
from goalfolio.core.solution.values import add_values
from goalfolio.core.solver.triangle import first_from, nearest

Frame: TypeAlias = tuple[float, Floats, Ints, float, float, float]
"""What `add_values` needs to know of a frame."""


class Outlook:
    def __init__(self, parts: Parts, index: Index, timing: Timing) -> None:
        self._parts, self.index, self.timing = parts, index, timing
        self._discount = math.exp(-index.r * timing.t)
        self.bill: list[Payment] = index.bill(timing.next_day - 1) if timing.paying else []
        self._broker = broker_of(index)
        self._policy = self._read_policy()
        self._payday = self._read_payday() if timing.paying else None
        self._frames: list[Frame] = []  # read late, since decisions need no values

    @property
    def safe_level(self) -> float:
        """About the wealth beyond which every goal is secure."""
        level = self._payday.nodes[-1] if self._payday else self._policy.nodes[-1] - self._policy.floor
        return float(level) / self._discount

    @property
    def span(self) -> float:
        """The wealth up to which a grid or a plot goes: the safe level, or the last goal if deposits reach that."""
        return self.safe_level if self.safe_level > 0 else self.index.first_payment(len(self.index.due_times) - 1).due

    @property
    def nbytes(self) -> int:
        """About the memory that it takes, beyond the pages."""
        payday = self._payday.keys.nbytes + 300 * len(self.bill) if self._payday else 0
        return 2500 + self._policy.keys.nbytes + payday

    def decide(self, accounts: Records, *, with_range: bool = False) -> Records:
        """A `Decision` for each `Account`."""
        decisions = np.empty(len(accounts), DECISION)
        decide(decisions, accounts, self._broker, self._policy, self._payday, self.index.units, with_range)
        return decisions

    def values(self, cash: Floats, stock: Floats) -> Floats:
        """V for each portfolio, interpolated between the two frames around this moment."""
        values, self._frames = np.zeros(len(cash)), self._frames or self._read_frames()
        for frame in self._frames:
            add_values(values, *frame, cash, stock)
        return values

    def _read_frames(self) -> list[Frame]:
        entries = _frame_shares(self.index, self.timing)
        return [self._read_frame(entry, share, shift=entries[0][0].floor) for entry, share in entries]

    def _read_frame(self, entry: Entry, share: float, shift: float) -> Frame:
        page = self._page(entry)
        weight = share * self.index.worst_shortfall * page.array(entry.slot, "unit")[0]
        return weight, page.nodes, page.array(entry.slot, "frame"), entry.floor, self._discount, shift

    def _page(self, entry: Entry) -> Page:
        return cast(Page, self._parts(entry.page))

    def _read_policy(self) -> Policy:
        index, stretch = self.index, self.timing.next_day
        entry = _step(index, self.timing)
        page, slot, scale = self._page(entry), entry.slot, self._discount / index.units
        return Policy(
            page.nodes,
            np.add.accumulate(page.array(slot, "lengths"), dtype=np.int32),
            page.array(slot, "targets"),
            page.array(slot, "compelled"),
            scale,
            entry.floor,
            nearest(page.nodes, entry.floor),
            first_from(page.nodes, index.due[stretch] * (1 - 1e-9)),
            max(index.safe_cash[stretch] - entry.floor, 0.0) / scale,
        )

    def _read_payday(self) -> Payday:
        index = self.index
        entry = _due_date(index, self.timing)
        page = self._page(entry)
        paid = np.array([0.0, *accumulate(index.in_units(payment.due) for payment in self.bill)])
        return Payday(
            page.nodes,
            np.add.accumulate(page.array(entry.slot, "lengths"), dtype=np.int32),
            page.array(entry.slot, "rules"),
            self._discount / index.units,
            paid,
            float(paid[sum(payment.essential for payment in self.bill)]),
        )


def broker_of(index: Index) -> Broker:
    return Broker(
        index.fees_in_units, index.decimals is not None, index.share, index.share + index.drift, 0.0, 0.0, 0.0
    )


def pages_read(index: Index, timing: Timing) -> set[str]:
    """The names of the pages that an outlook reads, for a caller that would fetch them ahead."""
    entries = [_step(index, timing), *(entry for entry, _ in _frame_shares(index, timing))]
    return {entry.page for entry in entries} | ({_due_date(index, timing).page} if timing.paying else set())


def _step(index: Index, timing: Timing) -> Entry:
    return index.policy[index.policy.preceding(timing.next_day, timing.t)]


def _due_date(index: Index, timing: Timing) -> Entry:
    return index.policy[index.policy.last(timing.next_day - 1)]


def _frame_shares(index: Index, timing: Timing) -> list[tuple[Entry, float]]:
    contents, (t, next_day, _, paying) = index.values, timing
    if paying:
        return [(contents[contents.last(next_day - 1)], 1.0)]
    number = contents.preceding(next_day, t)
    earlier = contents[number]
    if t <= earlier.t:
        return [(earlier, 1.0)]
    later = contents[number + 1]
    part = (t - earlier.t) / (later.t - earlier.t)
    return [(earlier, 1 - part), (later, part)]
