"""The solution at one time, as a march hands it to those who store or compare it."""

from typing import NamedTuple

from goalfolio.core.compiled import Floats
from goalfolio.core.solver.paying import Rules
from goalfolio.core.solver.trading import Orders
from goalfolio.core.solver.triangle import Triangle


class Layer(NamedTuple):
    """The solution at one time. Its arrays are overwritten as the walk goes on."""

    stretch: int
    t: float
    floor: float
    """The deposits to come. `grid.floor` is the column nearest to it."""
    grid: Triangle
    values: Floats
    at_event: bool
    """Whether `t` is a due date, a deposit or today, rather than a step between them."""
    orders: Orders | None = None
    rules: Rules | None = None
    """Set on a due date before paying, which is a stretch's first layer."""
