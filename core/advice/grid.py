"""Value, order and payment over a square of holdings."""

import numpy as np

from goalfolio.core.advice.answers import ValueGrid
from goalfolio.core.advice.decision import plain_accounts
from goalfolio.core.advice.forms import GridQuery
from goalfolio.core.advice.outlook import Outlook


def tabulate(outlook: Outlook, query: GridQuery) -> ValueGrid:
    axis = outlook.index.rounded(np.linspace(0.0, outlook.span, query.points))
    cash, stock = (coordinate.ravel() for coordinate in np.meshgrid(axis, axis, indexing="ij"))
    square = (len(axis), len(axis))
    decisions = outlook.decide(plain_accounts(cash, stock))
    trade, payment = (decisions[column].copy().reshape(square) for column in ("order", "paid"))
    timing = outlook.timing
    value = outlook.values(cash, stock).reshape(square)
    return ValueGrid(timing.t, query.date, timing.funded, axis, axis, value, trade, payment)
