"""The arrays of one backward induction. All periods share them, as a plan may have thousands of short ones."""

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.fees import Fees
from goalfolio.core.solution.format1.layout import no_orders
from goalfolio.core.solver.continuous.diffusion import Factors
from goalfolio.core.solver.continuous.intervention import empty_best_trades
from goalfolio.core.solver.continuous.lanes import LANES
from goalfolio.core.solver.continuous.targets import empty_candidates

CACHE_LINE = 8
"""In doubles."""


class Workspace:
    """Arrays for up to `size` nodes. Entries outside the triangle in use are finite, but mean nothing.

    The rows of the values, the gains, the factors and the orders have room for loops over `lanes` to run on.
    """

    def __init__(self, size: int, fees: Fees) -> None:
        self.size = size
        self.values, self.spare_values, self.gains = _square(size), _square(size), _square(size)
        self.factors = Factors(_square(size), _square(size), _square(size))
        self.orders = no_orders(size + LANES)
        self.rules = np.empty((size, size), np.complex128)
        self.candidates = empty_candidates(size, fees)
        self.best_trades = empty_best_trades(size, self.candidates)


def _square(size: int) -> Floats:
    """Rows start on cache lines, an odd number of lines apart, which makes sweeps a third faster."""
    columns = ((size + LANES) // CACHE_LINE + 1 | 1) * CACHE_LINE
    memory = np.zeros(size * columns + CACHE_LINE)
    first = -memory.ctypes.data // memory.itemsize % CACHE_LINE
    return memory[first : first + size * columns].reshape(size, columns)
