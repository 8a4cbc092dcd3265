"""Frames as bytes, and pages of frames.

A frame's losses are whole multiples of the manifest's `step`. Each is stored as its difference from what the nodes
before it predict, and for every portfolio but the first as a difference from the one before. That goes in as
few bytes as it needs: seven bits a byte, the lowest first, with the sign in the lowest bit.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Ints, inline_kernel, kernel
from goalfolio.core.solution.container import Arrays, pack
from goalfolio.core.solution.format2.axis import spell_out

FORMAT = 2
FRAMES, ODDS = "frames", "odds"
"""The two kinds of page."""
PAGE_BYTES = {FRAMES: 6 * 1024, ODDS: 12 * 1024}
"""Before compression. A question reads one page of each kind, so they are small. Smaller ones would compress badly."""


class Frame(NamedTuple):
    """Money is in the minor units of the frame's own day."""

    knots: Floats
    offset: float
    """What `axis.spell_out` makes the wealth axis from."""
    shares: Floats
    losses: Floats
    """(portfolios, rows, columns)"""


class PageWriter:
    """Fills the pages of one kind. Each slot holds the arrays of one time, and the latest comes first."""

    def __init__(self, kind: str) -> None:
        self.blobs: dict[str, bytes] = {}
        self._kind, self._slot, self._bytes = kind, 0, 0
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
            name = page_of(len(self.blobs), self._kind)
            self.blobs[name] = pack(name, FORMAT, self._arrays)
        self._arrays, self._slot, self._bytes = {}, 0, 0


class FrameWriter(PageWriter):
    def __init__(self, step: float) -> None:
        super().__init__(FRAMES)
        self._step = step

    def add(self, frame: Frame) -> None:
        codings = [_encode(frame.losses, self._step, slope) for slope in (0, 1)]
        slope = int(codings[1].sum() < codings[0].sum())
        heading, losses = [frame.offset, len(frame.losses), len(frame.shares), slope], codings[slope]
        axes = np.concatenate([heading, frame.shares, frame.knots.ravel()])
        self.fill_slot({"axes": axes, "losses": losses}, len(losses))


def page_of(number: int, kind: str = FRAMES) -> str:
    return f"{kind}/{number}"


def read_frame(page: Arrays, slot: int, step: float) -> tuple[Floats, Floats, Floats]:
    """Its wealth axis, its shares and its losses."""
    return _decode(page[f"{slot}.axes"], page[f"{slot}.losses"], step)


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
def _encode(losses: Floats, step: float, slope: int) -> NDArray[np.uint8]:
    _, rows, columns = losses.shape
    counts, before = np.empty((rows, columns), np.int64), np.zeros((rows, columns), np.int64)
    content, size = np.empty(10 * losses.size, np.uint8), 0
    for layer in losses:
        for i in range(rows):
            for j in range(columns):
                counts[i, j] = int(layer[i, j] / step + 0.5) - before[i, j]
                before[i, j] += counts[i, j]
                off = counts[i, j] - _predicted(counts, i, j, slope)
                bits = 2 * off if off >= 0 else -2 * off - 1
                while bits >= 128:
                    content[size], size, bits = bits & 127 | 128, size + 1, bits >> 7
                content[size], size = bits, size + 1
    return content[:size]


@kernel
def _decode(axes: Floats, content: NDArray[np.uint8], step: float) -> tuple[Floats, Floats, Floats]:
    layers, columns, slope = int(axes[1]), int(axes[2]), int(axes[3])
    wealth = spell_out(axes[4 + columns :].copy().reshape(-1, 3), axes[0])
    counts, before = np.empty((len(wealth), columns), np.int64), np.zeros((len(wealth), columns), np.int64)
    losses, read = np.empty((layers, len(wealth), columns)), 0
    for layer in losses:
        for i in range(len(wealth)):
            for j in range(columns):
                bits = shift = np.int64(0)
                while content[read] >= 128:
                    bits, shift, read = bits | (np.int64(content[read]) & 127) << shift, shift + 7, read + 1
                bits, read = bits | np.int64(content[read]) << shift, read + 1
                counts[i, j] = _predicted(counts, i, j, slope) + (-(bits + 1) // 2 if bits & 1 else bits // 2)
                before[i, j] += counts[i, j]
                layer[i, j] = before[i, j] * step
    return wealth, axes[4 : 4 + columns].copy(), losses
