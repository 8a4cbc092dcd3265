"""What format 1 stores of one time, and the constants by which it is read. None of them may ever change."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Ints

FORMAT = 1
POLICY, VALUES = "policy", "values"

NO_ORDER, ALL_IN, ALL_OUT = -1, -2, -3
"""An order's target is one of these, or else the column whose cash it keeps. ALL_IN holds all that the limit allows."""
JUST_SHORT = 1e-6
"""A node lies this share below an essential payment, where V jumps."""

# A due date has a rule for each node, which is a pair of numbers. It is stored as one complex number:
#   (k, PAY_GOALS)     pay the first k goals, selling if need be, or all that the holdings can raise;
#   (cash, NO_SALE)    keep this much cash and pay the rest;
#   (cash, stock)      trade to this much stock, keep this much cash and pay the rest.
PAY_GOALS, NO_SALE = -1.0, -2.0
PaymentRules = NDArray[np.complex128]


class StateGrid(NamedTuple):
    """The grid of one time, with the stock limit on it. Every array is (n,)."""

    nodes: Floats
    floor: int
    """The column that holds no cash but the deposits to come."""
    share: float
    allowed: Ints
    """For each row, the first column within the limit's share: the most stock that an order may end with."""
    overhang: Floats
    """For each row, how far towards the column before that one the limit lies, from 0 to 1."""
    tolerated: Ints
    """For each row, the first column within share + drift. Those before it must trade."""


class Orders(NamedTuple):
    chosen: Ints
    """(n, n): the target of the order that beats holding at each node, or NO_ORDER."""
    forced_sale: Ints
    """(n,): the best target in each row for one who has to sell, being beyond the limit or owing a goal."""


class TimeSlice(NamedTuple):
    """The solution at one time. The solver overwrites its arrays as it goes on."""

    period: int
    t: float
    future_deposits: float
    """The deposits still to come in the period. `grid.floor` is the column nearest to them."""
    grid: StateGrid
    values: Floats
    at_event: bool
    """Whether `t` is a due date, a deposit or today, rather than a step between them."""
    orders: Orders | None = None
    rules: PaymentRules | None = None
    """Set on a due date before paying, which is the latest slice of a period."""


def no_orders(size: int) -> Orders:
    return Orders(np.full((size, size), NO_ORDER, np.int16), np.full(size, ALL_OUT, np.int16))
