"""Value, order and payment over a square of holdings."""

import numpy as np

from goalfolio.core.advice.answers import ValueGrid
from goalfolio.core.advice.decision import DECISION, plain_accounts
from goalfolio.core.advice.forms import GridQuery
from goalfolio.core.advice.outlook import Outlook
from goalfolio.core.compiled import Floats, Records
from goalfolio.core.pauses import with_pauses

PORTFOLIOS_AT_ONCE = 20_000


def tabulate(outlook: Outlook, query: GridQuery) -> ValueGrid:
    axis = outlook.index.rounded(np.linspace(0.0, outlook.span, query.points))
    cash, stock = (coordinate.ravel() for coordinate in np.meshgrid(axis, axis, indexing="ij"))
    square = (len(axis), len(axis))
    decisions = decide_in_slices(outlook, cash, stock)
    trade, payment = (decisions[column].copy().reshape(square) for column in ("order", "paid"))
    timing = outlook.timing
    value = outlook.values(cash, stock).reshape(square)
    return ValueGrid(timing.t, query.date, timing.funded, axis, axis, value, trade, payment)


def decide_in_slices(outlook: Outlook, cash: Floats, stock: Floats) -> Records:
    """What `Outlook.decide` gives without lots, for so many portfolios that other work should run in between."""
    decisions = np.empty(len(cash), DECISION)
    for start in with_pauses(range(0, len(cash), PORTFOLIOS_AT_ONCE)):
        part = slice(start, start + PORTFOLIOS_AT_ONCE)
        decisions[part] = outlook.decide(plain_accounts(cash[part], stock[part]))
    return decisions
