"""Carries the odds of the goals back from review to review, under the choices that were made for V.

Odds jump where V only bends, such as at the wealth from which a payment is made in full. So their table has more rows
than V's there, and fewer columns.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints
from goalfolio.core.choice.odds import events_at_stake, last_outlook, outlook_of
from goalfolio.core.choice.schedule import RuleBook, Stance
from goalfolio.core.choice.surface import ROUNDING
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.solution.format2.odds import PARTS, Chances, Event, OddsWriter, wealth_at
from goalfolio.core.solver.reviewed.choices import VALUE, choices_at
from goalfolio.core.solver.reviewed.grid import Axis
from goalfolio.core.solver.reviewed.odds_tables import after_switches, bends_of, jumps_in, odds_at
from goalfolio.core.solver.reviewed.switching import with_switches

ROUNDS, MOST_SPLITS, PIECES = 2, 5, 4
"""So many times, so many of the cells with a jump are each cut into so many."""
LEAST_JUMP = 0.04


class OddsCarrier:
    def __init__(self, book: RuleBook, events: Sequence[Event]) -> None:
        self.writer, self._manifest, self._events = OddsWriter(), book.manifest, events
        menu = book.manifest.menu
        self._terms = terms_of(menu, book.manifest.units) if menu and len(book.manifest.assets) > 1 else None
        self._later: tuple[float, tuple[Floats, Floats, Chances, Chances]] | None = None

    def carry(
        self, t: float, axis: Axis, shares: Floats, choices: Floats, stances: Sequence[Stance], curve: LossCurve
    ) -> None:
        """Make and store the table of the review at `t`. `choices` are those at the nodes of V."""
        manifest, outlook = self._manifest, last_outlook()
        if self._later:
            outlook = outlook_of(manifest, t, *self._later, 10 * ROUNDING * self._later[1][0][-1])
        day = bisect_left(manifest.due_times, t)
        events = [event for event in self._events if event[2] >= day]
        at_stake = events_at_stake(events, manifest.bill(day) if len(curve.tranches) else [], curve)
        terms: tuple[Any, ...] = len(events), at_stake, tuple(curve), tuple(outlook)
        columns = _columns(shares)
        wealth, shares, choices = axis.wealth, shares[columns], choices.take(columns, 2)
        places, chances, values = np.arange(len(wealth)) * PARTS, odds_at(choices, *terms), choices[..., VALUE]
        for _ in range(ROUNDS):
            if not len(added := _splits(places, jumps_in(chances, wealth, LEAST_JUMP))):
                break
            choices = choices_at(wealth_at(axis.wealth, added), shares, stances, curve)
            order = (places := np.concatenate([places, added])).argsort()
            places, chances = places[order], np.concatenate([chances, odds_at(choices, *terms)], 1).take(order, 1)
            wealth, values = wealth_at(axis.wealth, places), np.concatenate([values, choices[..., VALUE]], 1)[:, order]
        if self._terms:
            allowed = manifest.allowed_at(t)
            least, moves, costs = with_switches(values.copy(), wealth, shares, self._terms, allowed)
            # V moves for any gain, but an action does not move for one that may be only rounding.
            stays = (values - least <= stances[0].rules.least_gain) & allowed[:, None, None]
            chances = np.where(stays[..., None], chances, after_switches(chances, wealth, moves, costs))
        self._later = t, (wealth, shares, chances, bends_of(chances, wealth))
        self.writer.add(axis.knots, axis.offset, places, shares, chances)


def _columns(shares: Floats) -> Ints:
    """Every other column of V, and all of those at its ends."""
    count = len(shares)
    return np.array([j for j in range(count) if j % 2 == 0 or j < 3 or j >= count - 3])


def _splits(places: Ints, jumps: Floats) -> Ints:
    """The places of the rows that cut the cells with the largest jumps."""
    cells = jumps.argsort()[-MOST_SPLITS:]
    cells = cells[jumps[cells] > 0]
    lows, highs = places[cells, None], places[cells + 1, None]
    return np.ravel(lows + (highs - lows) // PIECES * np.arange(1, PIECES)).astype(int)
