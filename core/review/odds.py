"""The odds of the goals once a review's payments and orders are made, from their table at the next review.

    odds = (1 if today's payments meet the goal, or else 0) * the mean of that table

The solver makes each table so from the next, and an action takes the same last step from the account's own holdings.
"""

from collections.abc import Sequence

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Records, lean_kernel
from goalfolio.core.model.goals import LossCurve, Payment, fill_unpaid, tolerated
from goalfolio.core.review.expectation import Table, Transition, add_mean, growth_at, line_of
from goalfolio.core.solution.frames import GoalEvent

NEGLIGIBLE_CHANCE = 2e-5
AT_STAKE = np.dtype([("goal", np.int64), ("minimum", np.int64), ("tolerated", float)])
"""Of a tranche: the bit of the event that fails if it lacks more than is tolerated, and of the one if it lacks any."""

_ENDS, _NO_EVENTS = np.array([0.0, 1.0]), np.zeros((1, 2, 2, 0))
AFTER_LAST_GOAL = (
    Table(_ENDS, _ENDS, _NO_EVENTS, _NO_EVENTS, 0.0),
    Transition(0.0, 1.0, 0.0, 0.0, np.zeros((0, 0, 0, 3)), np.zeros(0), 0.0, 0.0),
)


def events_at_stake(events: Sequence[GoalEvent], bill: Sequence[Payment], curve: LossCurve) -> Records:
    """A row of AT_STAKE for each tranche."""
    bits = {(goal, of_minimum): 1 << number for number, (goal, of_minimum, _) in enumerate(events)}
    tranches = (
        zip(curve.tranches[["payment", "is_minimum"]].tolist(), tolerated(bill, curve), strict=True) if bill else ()
    )
    rows = [
        (bits.get((bill[k].goal, False), 0), is_minimum * bits.get((bill[k].goal, True), 0), lack)
        for (k, is_minimum), lack in tranches
    ]
    return np.array(rows, AT_STAKE)


@lean_kernel
def failed_events(curve: LossCurve, at_stake: Records, unpaid: Floats, paid: float) -> int:
    """A bit for each. `unpaid` has room for each tranche."""
    failed = 0
    if paid < curve.paid[-1]:
        fill_unpaid(unpaid, curve, paid)
        for k in range(len(unpaid)):
            failed |= at_stake[k].minimum if unpaid[k] > 0 else 0
            failed |= at_stake[k].goal if unpaid[k] > at_stake[k].tolerated else 0
    return failed


@lean_kernel
def fill_odds(
    odds: Floats,
    later: Table,
    way: Transition,
    states: Floats,
    state: int,
    part: float,
    portfolio: int,
    failed: int,
    cash: float,
    stock: float,
) -> None:
    """One for each event; those that the `later` table lacks end today. x lies `part` of the way to `state`."""
    lasting = later.entries.shape[3]
    for event in range(len(odds)):
        odds[event] = 0.0 if event < lasting else 1.0
    if ~failed & ((1 << lasting) - 1):
        on_cash, on_stock, more = growth_at(way, portfolio, part * states[state]) if state else (1.0, 1.0, 0.0)
        line = line_of(way, portfolio, cash * on_cash + more, max(stock, 0.0) * on_stock)
        for layer, weight in ((portfolio, 1 - part), (portfolio + state * len(way.bonds), part)):
            if weight > 0:
                add_mean(odds, weight, later, layer, way.moments[portfolio, line.shape], line, NEGLIGIBLE_CHANCE)
    for event in range(len(odds)):
        odds[event] = 0.0 if failed >> event & 1 else min(max(odds[event], 0.0), 1.0)
