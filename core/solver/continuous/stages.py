"""Takes a period with many deposits in stages, each with only the nodes that it needs.

The floor after each deposit needs a node, so their number grows with the length of the period. They matter only near
the floor, and in the columns that the stock limit runs through, where V is off in proportion to the cell. So the
induction starts without the `spare` ones beyond those, and adds them a few at a time as the floor rises.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.kernels.interpolation import nearest
from goalfolio.core.solution.continuous import StateGrid
from goalfolio.core.solver.continuous.grid import sample

MANY_DEPOSITS = 200
"""A period with no more than these is taken whole, as stages would save it little. The number of nodes plays no part,
so that the grids of an error estimate are all treated alike."""
LEAD, STAGE = 8, 16
"""Every node is in use up to LEAD above the floor, and up to the limit. When those run out, STAGE more are added."""
WIDEST_CELL = 1.25
"""A node is spare only if the cell left without it is no wider than this. Cells then average those of the clusters."""


class PeriodNodes(NamedTuple):
    every: Floats
    spare: Ints
    """The rising indices of the nodes that can wait until the floor or the stock limit comes near them."""

    def for_floor(self, future_deposits: float, share: float, current: Floats | None = None) -> Floats:
        """The nodes to use while these deposits are to come: `current` itself, for as long as it will do."""
        if len(self.spare) == 0:
            return self.every
        least_cash_at_top = future_deposits + (1 - share) * (self.every[-1] - future_deposits)
        reach = max(nearest(self.every, future_deposits) + LEAD, nearest(self.every, least_cash_at_top))
        if current is not None and len(current) >= len(self.every) - np.count_nonzero(self.spare > reach):
            return current
        return np.delete(self.every, self.spare[self.spare > reach + STAGE])


def spare_nodes(ranks: Floats, for_deposits: NDArray[np.bool_]) -> Ints:
    """Which of the nodes that are there only `for_deposits` can wait. `ranks` counts the cells below each node."""
    spare, kept = [], ranks[0]
    for k in range(1, len(ranks) - 1):
        if for_deposits[k] and ranks[k + 1] - kept <= WIDEST_CELL:
            spare.append(k)
        else:
            kept = ranks[k]
    return np.array(spare, np.int64)


def interpolate_onto(nodes: Floats, values: Floats, grid: StateGrid) -> None:
    """Move `values` from `grid` to `nodes`, which has more above the floor, in place."""
    floor, size = grid.floor, len(nodes)
    values[floor:size, floor:size] = sample(values, grid, nodes[floor:] - nodes[floor], np.zeros(size - floor))
    values[size - 1] = 0.0
