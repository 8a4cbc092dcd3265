"""The policy: each node's decision at each time step, as runs of equal decisions along the rows.

Decisions are made on the nodes and stored as they are. Trading beats holding by less than the error of
interpolating, so comparing interpolated values would give advice in streaks.

Node (i, j) has the key `i * len(nodes) + j`, and `lengths` are the differences of the keys at which runs
begin. A time step stores "lengths" and "targets" (runs,) and "compelled" (n,); a due date, "lengths" and "rules".
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Ints, inline_kernel, kernel, lean_kernel
from goalfolio.core.base.interpolation import first_from
from goalfolio.core.solution.format1.layout import POLICY, TimeSlice
from goalfolio.core.solution.format1.pages import SliceWriter

BLOCK = 16
"""Decisions compared at once in the search for the end of a run."""

Decisions = NDArray[Any]


class PolicyWriter:
    """Takes the time slices of a backward induction that makes decisions."""

    def __init__(self) -> None:
        self.pages = SliceWriter(POLICY)

    def add(self, time_slice: TimeSlice) -> None:
        size = len(time_slice.grid.nodes)
        if time_slice.rules is not None:
            lengths, rules = _runs(time_slice.rules, size, 0)
            self.pages.add(time_slice, {"lengths": lengths, "rules": rules})
        elif time_slice.orders is not None:
            lengths, targets = _runs(time_slice.orders.chosen, size, time_slice.grid.floor)
            forced_sale = time_slice.orders.forced_sale[:size].copy()
            self.pages.add(time_slice, {"lengths": lengths, "targets": targets, "compelled": forced_sale})


@kernel
def _runs(decisions: Decisions, size: int, floor: int) -> tuple[Ints, Decisions]:
    """The `lengths` and each run's decision. The last row is the safe level, where nothing is left to decide."""
    most = size * size // 2 + 1
    lengths, values = np.empty(most, np.int32), np.empty(most, decisions.dtype)
    count = _fill_runs(lengths, values, decisions, size, floor)
    return lengths[:count].copy(), values[:count].copy()


@lean_kernel
def _fill_runs(lengths: Ints, values: Decisions, decisions: Decisions, size: int, floor: int) -> int:
    count = last_key = 0
    for i in range(floor, size - 1):
        row, j = decisions[i], floor
        while j <= i:
            lengths[count], values[count] = i * size + j - last_key, row[j]
            last_key, count = i * size + j, count + 1
            j = _end_of_run(row, j, i + 1)
    return count


@inline_kernel
def _end_of_run(row: Decisions, first: int, stop: int) -> int:
    decision, j = row[first], first + 1
    while j + BLOCK <= stop:
        differs = False
        for k in range(BLOCK):
            differs |= row[np.uintp(j + k)] != decision
        if differs:
            break
        j += BLOCK
    while j < stop and row[np.uintp(j)] == decision:
        j += 1
    return j


@lean_kernel
def run_of(keys: Ints, nodes: Floats, row: int, column: int) -> int:
    """The run that holds a node; `keys` are the sums of `lengths`."""
    return first_from(keys, row * len(nodes) + column + 1) - 1
