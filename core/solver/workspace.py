"""The memory of one march. It is reused from stretch to stretch, as a plan may have thousands of short ones."""

import numpy as np

from goalfolio.core.compiled import Floats
from goalfolio.core.fees import Fees
from goalfolio.core.solver.diffusion import Factors
from goalfolio.core.solver.pricing import empty_offers
from goalfolio.core.solver.targets import empty_shortlist
from goalfolio.core.solver.trading import no_orders

CACHE_LINE = 8
"""In doubles."""


class Workspace:
    """Arrays for up to `size` nodes. Entries outside the triangle in use are finite, but mean nothing."""

    def __init__(self, size: int, fees: Fees) -> None:
        self.size = size
        self.values, self.spare_values, self.gains = _square(size), _square(size), _square(size)
        self.factors = Factors(_square(size), _square(size), _square(size))
        self.orders = no_orders(size)
        self.rules = np.empty((size, size), np.complex128)
        self.shortlist = empty_shortlist(size, fees)
        self.offers = empty_offers(size, self.shortlist)


def _square(size: int) -> Floats:
    """Rows start on cache lines, an odd number of lines apart, which makes sweeps a third faster."""
    columns = (size // CACHE_LINE + 1 | 1) * CACHE_LINE
    memory = np.zeros(size * columns + CACHE_LINE)
    first = -memory.ctypes.data // memory.itemsize % CACHE_LINE
    return memory[first : first + size * columns].reshape(size, columns)
