"""Value, order and payment over a square of holdings."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from goalfolio.core.advice.decision import ORDER, PAID
from goalfolio.core.advice.forms import GridQuery
from goalfolio.core.advice.outlook import Outlook
from goalfolio.core.compiled import Floats


@dataclass(frozen=True)
class Table:
    """`value[i, j]`, `trade[i, j]` and `payment[i, j]` are for the holdings `cash[i]` and `stock[j]`."""

    t: float
    date: dt.date | None
    funded: bool
    cash: Floats
    stock: Floats
    value: Floats
    trade: Floats
    """The order: positive to buy, negative to sell."""
    payment: Floats
    """The sum paid to the day's goals."""


def tabulate(outlook: Outlook, query: GridQuery) -> Table:
    axis = _axis(outlook, query.points)
    cash, stock = (coordinate.ravel() for coordinate in np.meshgrid(axis, axis, indexing="ij"))
    square = (len(axis), len(axis))
    decisions = outlook.decide(cash, stock, np.zeros(len(cash)))
    trade, payment = (decisions[:, column].copy().reshape(square) for column in (ORDER, PAID))
    timing = outlook.timing
    value = outlook.values(cash, stock).reshape(square)
    return Table(timing.t, query.date, timing.funded, axis, axis, value, trade, payment)


def _axis(outlook: Outlook, points: int) -> Floats:
    """From 0 to the safe level; to the last goal's amount, if deposits alone reach that level."""
    index = outlook.index
    last_goal = index.payment(index.payments(len(index.due_times) - 1)[0]).due
    axis = np.linspace(0.0, outlook.safe_level if outlook.safe_level > 0 else last_goal, points)
    return axis if index.decimals is None else axis.round(index.decimals)
