"""Value, order and payment over a square of holdings."""

import numpy as np

from goalfolio.core.advice.results import ValueGrid
from goalfolio.core.advice.schema import GridQuery
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.compiled import Floats, Records
from goalfolio.core.base.pauses import with_pauses
from goalfolio.core.model.accounts import DECISION, plain_accounts

PORTFOLIOS_AT_ONCE = 20_000


def tabulate(snapshot: PolicySnapshot, query: GridQuery) -> ValueGrid:
    axis = snapshot.manifest.rounded(np.linspace(0.0, snapshot.span, query.points))
    cash, stock = (coordinate.ravel() for coordinate in np.meshgrid(axis, axis, indexing="ij"))
    square = (len(axis), len(axis))
    decisions = decide_in_slices(snapshot, cash, stock)
    trade, payment = (decisions[column].copy().reshape(square) for column in ("order", "paid"))
    timing = snapshot.timing
    value = snapshot.values(cash, stock).reshape(square)
    return ValueGrid(timing.t, query.date, timing.funded, axis, axis, value, trade, payment)


def decide_in_slices(snapshot: PolicySnapshot, cash: Floats, stock: Floats) -> Records:
    """What `PolicySnapshot.decide` gives without lots, for so many portfolios that other work should run in between."""
    decisions = np.empty(len(cash), DECISION)
    for start in with_pauses(range(0, len(cash), PORTFOLIOS_AT_ONCE)):
        part = slice(start, start + PORTFOLIOS_AT_ONCE)
        decisions[part] = snapshot.decide(plain_accounts(cash[part], stock[part]))
    return decisions
