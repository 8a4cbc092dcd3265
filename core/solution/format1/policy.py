"""The policy: each node's decision at each time step, as runs of equal decisions along the rows.

Decisions are made on the nodes and stored as they are. Trading beats holding by less than the error of
interpolating, so comparing interpolated values would give advice in streaks.

Node (i, j) has the key `i * len(nodes) + j`, and `lengths` are the differences of the keys at which runs
begin. A time step stores "lengths" and "targets" (runs,) and "compelled" (n,); a due date, "lengths" and "rules".
"""

from goalfolio.core.base.compiled import Floats, Ints, lean_kernel
from goalfolio.core.base.interpolation import first_from
from goalfolio.core.solution.format1.layout import POLICY, TimeSlice
from goalfolio.core.solution.format1.pages import SliceWriter
from goalfolio.core.solution.format1.runs import runs


class PolicyWriter:
    """Takes the time slices of a backward induction that makes decisions."""

    def __init__(self) -> None:
        self.pages = SliceWriter(POLICY)

    def add(self, time_slice: TimeSlice) -> None:
        size = len(time_slice.grid.nodes)
        if time_slice.rules is not None:
            lengths, rules = runs(time_slice.rules, size, 0)
            self.pages.add(time_slice, {"lengths": lengths, "rules": rules})
        elif time_slice.orders is not None:
            lengths, targets = runs(time_slice.orders.chosen, size, time_slice.grid.floor)
            forced_sale = time_slice.orders.forced_sale[:size].copy()
            self.pages.add(time_slice, {"lengths": lengths, "targets": targets, "compelled": forced_sale})


@lean_kernel
def run_of(keys: Ints, nodes: Floats, row: int, column: int) -> int:
    """The run that holds a node; `keys` are the sums of `lengths`."""
    return first_from(keys, row * len(nodes) + column + 1) - 1
