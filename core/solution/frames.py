"""The pages of the model with reviews: its frames and its odds, as bytes.

A frame is H at one time: the expected loss of holding until the next review, over wealth and the share of it in stock.
There is one at each review, and more between reviews for the questions that are asked then. The odds are stored at each
review but the first, before its payments and orders, in pages of their own.

A wealth axis is stored as a few knots: levels at which the loss may jump or kink, such as the cash that secures a goal.
Between two knots the nodes are evenly spaced in log(wealth + offset). The cells next to a knot are halved again and
again towards it, and one more node lies just under it, so that no interpolation ever crosses a jump.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Ints, inline_kernel, kernel
from goalfolio.core.model.problem import Problem
from goalfolio.core.solution.container import Arrays, pack

LEVEL, CELLS, HALVINGS = range(3)
"""The columns of a table of knots: CELLS lie between a knot and the one before. The first is at 0."""
JUST_UNDER = 1e-10
"""Of the last level. Knots are at least a thousand times as far apart."""


@kernel
def spell_out(knots: Floats, offset: float) -> Floats:
    nodes = np.zeros(int(knots[:, CELLS].sum() + 2 * knots[:, HALVINGS].sum()) + 2 * len(knots))
    size, gap = 1, JUST_UNDER * knots[-1, LEVEL]
    for k in range(1, len(knots)):
        low, high, cells = knots[k - 1, LEVEL], knots[k, LEVEL], int(knots[k, CELLS])
        ratio = ((high + offset) / (low + offset)) ** (1 / cells)
        first, last = (low + offset) * (ratio - 1), (high + offset) * (1 - 1 / ratio)
        for halving in range(int(knots[k - 1, HALVINGS]), 0, -1):
            nodes[size], size = low + first / 2**halving, size + 1
        for cell in range(1, cells):
            nodes[size], size = (low + offset) * ratio**cell - offset, size + 1
        for halving in range(1, int(knots[k, HALVINGS]) + 1):
            nodes[size], size = high - last / 2**halving, size + 1
        if knots[k, HALVINGS] > 0:
            nodes[size], size = high - gap, size + 1
        nodes[size], size = high, size + 1
    return nodes[:size]


FORMAT = 3
FRAMES, ODDS = "frames", "odds"
"""The two kinds of page."""
PAGE_BYTES = {FRAMES: 6 * 1024, ODDS: 12 * 1024}
"""Before compression. A question reads one page of each kind, so they are small. Smaller ones would compress badly."""


class Frame(NamedTuple):
    """Money is in the minor units of the frame's own day."""

    knots: Floats
    offset: float
    """What `spell_out` makes the wealth axis from."""
    shares: Floats
    losses: Floats
    """(layers, rows, columns). There is a layer for each portfolio, for one state of the real rate after another."""


class Step(NamedTuple):
    """A loss is stored in steps of `least + relative * loss`."""

    least: float
    relative: float = 0.0


class PageWriter:
    """Fills the pages of one kind. Each slot holds the arrays of one time, and the latest comes first."""

    def __init__(self, kind: str, prefix: str) -> None:
        self.blobs: dict[str, bytes] = {}
        self._kind, self._prefix, self._slot, self._bytes = kind, prefix, 0, 0
        self._places: list[tuple[int, int]] = []
        self._arrays: dict[str, NDArray[Any]] = {}

    def fill_slot(self, arrays: Arrays, size: int) -> None:
        self._arrays |= {f"{self._slot}.{name}": array for name, array in arrays.items()}
        self._places.append((len(self.blobs), self._slot))
        self._slot, self._bytes = self._slot + 1, self._bytes + size
        if self._bytes >= PAGE_BYTES[self._kind]:
            self._close_page()

    def finish(self) -> Ints:
        """The page and the slot of each time, in order."""
        self._close_page()
        return np.array(self._places[::-1], np.int32).reshape(-1, 2)

    def _close_page(self) -> None:
        if self._arrays:
            name = page_of(len(self.blobs), self._prefix + self._kind)
            self.blobs[name] = pack(name, FORMAT, self._arrays)
        self._arrays, self._slot, self._bytes = {}, 0, 0


class FrameWriter(PageWriter):
    """A loss is stored as its number of steps, less what the layers and the nodes before it predict.

    That takes seven bits a byte, the lowest first, with the sign in the lowest bit.
    """

    def __init__(self, step: Step, portfolios: int, prefix: str = "") -> None:
        super().__init__(FRAMES, prefix)
        self._step, self._portfolios = step, portfolios

    def add(self, frame: Frame) -> None:
        least, relative = self._step
        steps = np.log1p(frame.losses * (relative / least)) / relative if relative else frame.losses / least
        counts = (steps + 0.5).astype(np.int64)
        codings = [_encode_frame(counts, self._portfolios, slope) for slope in (0, 1)]
        slope = int(codings[1].sum() < codings[0].sum())
        heading, losses = [frame.offset, len(frame.losses), len(frame.shares), slope], codings[slope]
        axes = np.concatenate([heading, frame.shares, frame.knots.ravel()])
        self.fill_slot({"axes": axes, "losses": losses}, len(losses))


def page_of(number: int, kind: str) -> str:
    return f"{kind}/{number}"


def read_frame(page: Arrays, slot: int, step: Step, portfolios: int, states: int) -> tuple[Floats, Floats, Floats]:
    """Its wealth axis, its shares, and its losses for so many of the states."""
    return _decode_frame(page[f"{slot}.axes"], page[f"{slot}.losses"], *step, portfolios, states)


@inline_kernel
def _from_layers(counts: Ints, portfolios: int, k: int, i: int, j: int) -> int:
    """A portfolio is like the one before, the low state like the plan's, and the high state as far the other way."""
    if k < portfolios:
        return int(counts[k - 1, i, j]) if k else 0
    before = counts[k - portfolios, i, j]
    return int(before if k < 2 * portfolios else 2 * counts[k - 2 * portfolios, i, j] - before)


@inline_kernel
def _predicted(counts: Ints, i: int, j: int, slope: int) -> int:
    """A column goes on from its last rows, and what that missed in the two columns before goes on straight."""
    if j == 0:
        return _going_on(counts, i, 0, slope)
    last, before = j - 1, max(j - 2, 0)
    missed_last = counts[i, last] - _going_on(counts, i, last, slope)
    missed_before = counts[i, before] - _going_on(counts, i, before, slope)
    return int(_going_on(counts, i, j, slope) + 2 * missed_last - missed_before)


@inline_kernel
def _going_on(counts: Ints, i: int, j: int, slope: int) -> int:
    """Straight on with a `slope` of 1. Level with 0, which is better where the steps are mostly rounding."""
    return int(counts[i - 1, j] + slope * (counts[i - 1, j] - counts[max(i - 2, 0), j])) if i else 0


@kernel
def _encode_frame(counts: Ints, portfolios: int, slope: int) -> NDArray[np.uint8]:
    layers, rows, columns = counts.shape
    own, content, size = np.empty((rows, columns), np.int64), np.empty(10 * counts.size, np.uint8), 0
    for k in range(layers):
        for i in range(rows):
            for j in range(columns):
                own[i, j] = counts[k, i, j] - _from_layers(counts, portfolios, k, i, j)
                off = own[i, j] - _predicted(own, i, j, slope)
                bits = 2 * off if off >= 0 else -2 * off - 1
                while bits >= 128:
                    content[size], size, bits = bits & 127 | 128, size + 1, bits >> 7
                content[size], size = bits, size + 1
    return content[:size]


@kernel
def _decode_frame(
    axes: Floats, content: NDArray[np.uint8], least: float, relative: float, portfolios: int, states: int
) -> tuple[Floats, Floats, Floats]:
    columns, slope = int(axes[2]), int(axes[3])
    wealth = spell_out(axes[4 + columns :].copy().reshape(-1, 3), axes[0])
    counts, own = (
        np.empty((portfolios * states, len(wealth), columns), np.int64),
        np.empty((len(wealth), columns), np.int64),
    )
    losses, read = np.empty(counts.shape), 0
    for k in range(len(counts)):
        for i in range(len(wealth)):
            for j in range(columns):
                bits = shift = np.int64(0)
                while content[read] >= 128:
                    bits, shift, read = bits | (np.int64(content[read]) & 127) << shift, shift + 7, read + 1
                bits, read = bits | np.int64(content[read]) << shift, read + 1
                own[i, j] = _predicted(own, i, j, slope) + (-(bits + 1) // 2 if bits & 1 else bits // 2)
                counts[k, i, j] = count = own[i, j] + _from_layers(counts, portfolios, k, i, j)
                losses[k, i, j] = (np.exp(count * relative) - 1) * (least / relative) if relative else count * least
    return wealth, axes[4 : 4 + columns].copy(), losses


MOST_GOALS = 8
CERTAIN = 200
"""The stored number for a probability of 1."""
PARTS = 64
"""A row's place is counted in so many parts of a cell of the axis."""

GoalEvent: TypeAlias = tuple[str, bool, int]
"""That every open payment of a goal is within its tolerance, or that every open minimum of it is paid.

It has the goal, whether only its minimums count, and the number of its last due date.
"""


def heaviest_goals(problem: Problem) -> list[str]:
    """Those that can lose most, and so have odds."""
    losses = defaultdict[str, float](float)
    for payment in (payment for day in problem.due_dates for payment in day.payments):
        losses[payment.goal] += payment.max_loss
    return sorted(losses, key=losses.__getitem__, reverse=True)[:MOST_GOALS]


def events_of(problem: Problem, goals: Collection[str]) -> list[GoalEvent]:
    """Those that stay open longest come first."""
    last_days = dict[tuple[str, bool], int]()
    for number, day in enumerate(problem.due_dates):
        for payment in day.payments:
            last_days[payment.goal, False] = last_days[payment.goal, payment.minimum > 0] = number
    events = [(goal, of_minimum, last) for (goal, of_minimum), last in last_days.items() if goal in goals]
    return sorted(events, key=lambda event: -event[2])


def wealth_at(nodes: Floats, places: Ints) -> Floats:
    return np.interp(places, np.arange(0, PARTS * len(nodes), PARTS), nodes)


class OddsWriter(PageWriter):
    """A table holds a byte for each layer, row, column and event. Its rows lie on or between an axis's nodes.

    Each number is stored as its difference from the plan's own state, from the row before and from the column before.
    """

    def __init__(self, portfolios: int, prefix: str = "") -> None:
        super().__init__(ODDS, prefix)
        self._portfolios = portfolios

    def add(self, knots: Floats, offset: float, places: Ints, shares: Floats, chances: Floats) -> None:
        counts = (chances * CERTAIN + 0.5).astype(np.uint8).transpose(0, 3, 1, 2).copy()
        by_state = counts.reshape(len(counts) // self._portfolios, self._portfolios * counts[0].size)
        by_state[1:] -= by_state[0]
        counts[:, :, 1:] -= counts[:, :, :-1].copy()
        counts[..., 1:] -= counts[..., :-1].copy()
        axes, gaps = np.concatenate([[offset], shares, knots.ravel()]), (places[1:] - places[:-1]).astype(np.uint8)
        self.fill_slot({"axes": axes, "gaps": gaps, "counts": counts}, counts.size)


def read_odds(page: Arrays, slot: int, portfolios: int, states: int) -> tuple[Floats, Floats, Floats]:
    """The wealth of each row, the share of each column, and the table for so many of the states."""
    return _decode_odds(
        page[f"{slot}.axes"], page[f"{slot}.gaps"], page[f"{slot}.counts"][: portfolios * states], portfolios
    )


@kernel
def _decode_odds(
    axes: Floats, gaps: NDArray[np.uint8], counts: NDArray[np.uint8], portfolios: int
) -> tuple[Floats, Floats, Floats]:
    layers, events, rows, columns = counts.shape
    nodes = spell_out(axes[1 + columns :].copy().reshape(-1, 3), axes[0])
    wealth, place = np.empty(rows), 0
    for i in range(rows):  # as `wealth_at`
        place += gaps[i - 1] if i else 0
        cell, part = place // PARTS, place % PARTS
        wealth[i] = nodes[cell] + ((nodes[cell + 1] - nodes[cell]) / PARTS * part if part else 0.0)
    own, above = np.empty((layers, rows, columns, events), np.uint8), np.empty(columns, np.uint8)
    for k in range(layers):
        for event in range(events):
            above[:] = 0
            for i in range(rows):
                step = np.uint8(0)
                for j in range(columns):
                    step = np.uint8(step + counts[k, event, i, j])
                    above[j] += step
                    own[k, i, j, event] = above[j] + (own[k % portfolios, i, j, event] if k >= portfolios else 0)
    return wealth, axes[1 : 1 + columns].copy(), own / CERTAIN
