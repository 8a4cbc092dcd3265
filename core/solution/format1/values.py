"""The values: 16 bits a node, kept at as many times as interpolating between them needs.

A frame is V at one time: the triangle's m rows from the floor on, as (m (m + 1) / 2,) multiples of its `unit`. Each
entry is the difference from the one to its left, modulo 2**16. V is nearly flat along a row, so this compresses well.
"""

from collections.abc import Sequence

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints, kernel, lean_kernel
from goalfolio.core.base.interpolation import blend, cell_of, nearest
from goalfolio.core.model.periods import Period
from goalfolio.core.solution.format1.layout import VALUES, TimeSlice
from goalfolio.core.solution.format1.pages import SliceWriter

UNITS_TODAY, UNITS_LATER = 2**16 - 1, 2**14 - 1
BEND = 1.5e-3
"""How far V may leave its tangent in time before a frame is kept. The chord is off by about a quarter of it."""


class ValueWriter:
    """Takes time slices, and keeps those at events, on new nodes, or where V has bent in time since the last one."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self.pages = SliceWriter(VALUES)
        self._worst = [*(period.worst for period in periods), 0.0]
        self._steps = 0
        self._tangent = np.empty((0, 0, 0))
        self._nodes: Floats | None = None

    def add(self, time_slice: TimeSlice) -> None:
        self._steps += 1
        values, floor = time_slice.values, time_slice.grid.floor
        is_new = time_slice.at_event or time_slice.grid.nodes is not self._nodes
        if is_new or _follow_tangent(self._tangent, values, floor, self._steps) > BEND:
            self._keep(time_slice)

    def _keep(self, time_slice: TimeSlice) -> None:
        floor, size = time_slice.grid.floor, len(time_slice.grid.nodes)
        most_units = UNITS_LATER if time_slice.t > 0 else UNITS_TODAY
        unit = max(self._worst[time_slice.period] / most_units, 1e-300)
        frame = _encode(time_slice.values, floor, size, unit, most_units)
        self.pages.add(time_slice, {"frame": frame, "unit": np.array([unit])})
        self._steps, self._tangent, self._nodes = 0, np.empty((size, 3, 2)), time_slice.grid.nodes
        _follow_tangent(self._tangent, time_slice.values, floor, 0)


@lean_kernel
def _follow_tangent(tangent: Floats, values: Floats, floor: int, steps: int) -> float:
    """Steps 0 and 1 draw a tangent at each row's ends and middle; later ones return how far V is off it."""
    off = 0.0
    for i in range(floor, len(tangent)):
        for k, j in enumerate((floor, (floor + i) // 2, i)):
            if steps < 2:
                tangent[i, k, steps] = values[i, j]
            else:
                expected = tangent[i, k, 0] + steps * (tangent[i, k, 1] - tangent[i, k, 0])
                off = max(off, abs(values[i, j] - expected))
    return off


@kernel
def _encode(values: Floats, floor: int, size: int, unit: float, most_units: int) -> Ints:
    rows, per_unit = size - floor, 1 / unit
    frame, counts = np.empty(rows * (rows + 1) // 2, np.uint16), np.zeros(rows + 1, np.int32)
    for i in range(rows):
        row, out = values[floor + i, floor:], frame[i * (i + 1) // 2 :]
        for j in range(i + 1):
            counts[j + 1] = np.int32(max(min(row[j] * per_unit + 0.5, most_units), 0.0))
        for j in range(i + 1):
            out[j] = counts[j + 1] - counts[j]
    return frame


@lean_kernel
def add_values(
    out: Floats,
    weight: float,
    nodes: Floats,
    frame: Ints,
    future_deposits: float,
    scale: float,
    shift: float,
    cash: Floats,
    stock: Floats,
) -> None:
    """Add `weight` times a frame's entries to `out`. On the grid, money is `scale` times as much, plus `shift`."""
    nodes = nodes[nearest(nodes, future_deposits) :]
    for k in range(len(out) if len(nodes) > 1 else 0):
        wealth = shift + scale * max(cash[k] + stock[k], 0.0)
        if wealth >= nodes[-1]:
            continue
        i, up = cell_of(nodes, wealth)
        j, right = cell_of(nodes, shift + scale * max(cash[k], 0.0))
        if wealth < nodes[0]:  # the deposits to come are a little below the floor's node
            up = right = (wealth - nodes[0]) / (nodes[1] - nodes[0])
        low_low, low_high = _pair(frame, i, j)
        high_low, high_high = _pair(frame, i + 1, j)
        out[k] += weight * max(blend(low_low, low_high, high_low, high_high, up, right, i == j), 0.0)


@lean_kernel
def _pair(frame: Ints, i: int, j: int) -> tuple[float, float]:
    """Entries j and j + 1 of row i, in units."""
    row = frame[i * (i + 1) // 2 :]
    total = np.int64(0)
    for k in range(j + 1):
        total += np.int64(row[k])
    return float(total & 0xFFFF), float((total + np.int64(row[j + 1])) & 0xFFFF)
