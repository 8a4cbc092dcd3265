"""Carries the odds of the goals back from review to review, under the choices that were made for V.

Odds jump where V only bends, such as at the wealth from which a payment is cut too deeply. So their table has more rows
than V's there, and fewer columns.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints, Records, kernel
from goalfolio.core.kernels.interpolation import cell_of
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.review.conditions import Ahead
from goalfolio.core.review.expectation import Table, Transition, after_moves, table_of, transition
from goalfolio.core.review.odds import AFTER_LAST_GOAL, events_at_stake, failed_events, fill_odds
from goalfolio.core.review.rulebook import PortfolioTerms, RuleBook
from goalfolio.core.solution.frames import JUST_UNDER, PARTS, GoalEvent, OddsWriter, wealth_at
from goalfolio.core.solver.reviewed.choices import CASH, PAID, STOCK, VALUE, choices_at, with_switches
from goalfolio.core.solver.reviewed.deaths import fates, regridded, with_deaths
from goalfolio.core.solver.reviewed.grid import Axis

ROUNDS, MOST_SPLITS, PIECES = 2, 5, 4
"""So many times, so many of the cells with a jump are each cut into so many."""
LEAST_JUMP = 0.04


class OddsCarrier:
    def __init__(self, book: RuleBook, events: Sequence[GoalEvent], survivors: Sequence["OddsCarrier | None"]) -> None:
        self._manifest, self.events, self._survivors = book.manifest, events, survivors
        self.writer = OddsWriter(len(book.manifest.assets), book.manifest.prefix)
        menu = book.manifest.menu
        self._terms = terms_of(menu, book.manifest.units) if menu and len(book.manifest.assets) > 1 else None
        self._later: tuple[float, Table] | None = None
        self._if_alive: tuple[Floats, tuple[Floats, Floats]]
        """The latest table for a household that lives to see it, and its axes."""

    def carry(
        self,
        ahead: Ahead,
        years: float,
        axis: Axis,
        shares: Floats,
        choices: Floats,
        portfolios: Sequence[PortfolioTerms],
        curve: LossCurve,
    ) -> None:
        """Make and store a review's table, as seen from so many `years` before. `choices` are at the nodes of V."""
        manifest, t, (later, way) = self._manifest, ahead.t, AFTER_LAST_GOAL
        if self._later:
            later, way = self._later[1], transition(manifest, ahead, self._later[0], for_odds=True)
        day = bisect_left(manifest.due_times, t)
        events = [event for event in self.events if event[2] >= day]
        at_stake = events_at_stake(events, manifest.bill(day) if len(curve.tranches) else [], curve)
        terms: tuple[Any, ...] = len(events), manifest.states, at_stake, tuple(curve), tuple(later), tuple(way)
        columns = _columns(shares)
        wealth, shares, choices = axis.wealth, shares[columns], choices.take(columns, 2)
        places, chances, values = np.arange(len(wealth)) * PARTS, _odds_at(choices, *terms), choices[..., VALUE]
        for _ in range(ROUNDS):
            if not len(added := _splits(places, _jumps_in(chances, wealth, LEAST_JUMP))):
                break
            choices = choices_at(wealth_at(axis.wealth, added), shares, portfolios, curve)
            order = (places := np.concatenate([places, added])).argsort()
            places, chances = places[order], np.concatenate([chances, _odds_at(choices, *terms)], 1).take(order, 1)
            wealth, values = wealth_at(axis.wealth, places), np.concatenate([values, choices[..., VALUE]], 1)[:, order]
        if self._terms:
            allowed = manifest.allowed_at(t)
            least, moves, costs = with_switches(values.copy(), wealth, shares, self._terms, allowed)
            # V moves for any gain, but an action does not move for one that may be only rounding.
            rules, may_stay = portfolios[0].rules, np.tile(allowed, len(manifest.states))[:, None, None]
            stays = (values - least <= rules.least_gain + rules.relative_gain * least) & may_stay
            chances = np.where(stays[..., None], chances, _after_switches(chances, wealth, moves, costs))
        chances = after_moves(manifest, years, np.ascontiguousarray(chances))
        self._if_alive = chances, (wealth, shares)
        if deaths := fates(manifest, t - years, t):
            chances = with_deaths(chances, wealth, deaths, partial(self._after_a_death, events, shares))
        self._later = t, table_of(wealth, shares, chances)
        self.writer.add(axis.knots, axis.offset, places, shares, chances)

    def _after_a_death(self, events: list[GoalEvent], shares: Floats, survivor: int | None, wealth: Floats) -> Floats:
        """A goal that is no longer owed is met."""
        if survivor is None:
            return np.ones(1)
        theirs = self._survivors[survivor]
        assert theirs
        chances = regridded(*theirs._if_alive, wealth, shares)
        numbers = {event[:2]: number for number, event in enumerate(theirs.events[: chances.shape[3]])}
        chances = np.concatenate([chances, np.ones((*chances.shape[:3], 1))], 3)
        return chances[..., [numbers.get(event[:2], -1) for event in events]]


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


@kernel
def _odds_at(
    choices: Floats, events: int, states: Floats, at_stake: Records, curve: LossCurve, later: Table, way: Transition
) -> Floats:
    """For a client who keeps to the portfolio. The last three arguments come as plain tuples, which pass faster."""
    curve, later, way, unpaid = LossCurve(*curve), Table(*later), Transition(*way), np.empty(len(at_stake))
    layers, rows, columns, _ = choices.shape
    chances, odds = np.empty((layers, rows, columns, events)), np.empty(events)
    for k in range(layers):
        state, portfolio = divmod(k, layers // len(states))
        for i in range(rows):
            before = -1, 0.0, 0.0
            for j in range(columns):
                after = (
                    failed_events(curve, at_stake, unpaid, choices[k, i, j, PAID]),
                    choices[k, i, j, CASH],
                    choices[k, i, j, STOCK],
                )
                if after != before:  # with a flat fee, many orders end in the same holdings
                    fill_odds(odds, later, way, states, state, 1.0, portfolio, *after)
                before = after
                for event in range(events):
                    chances[k, i, j, event] = odds[event]
    return chances


@kernel
def _jumps_in(chances: Floats, wealth: Floats, least: float) -> Floats:
    """For each cell, by how much more the odds change than a cell beside it suggests, times its relative width."""
    layers, rows, columns, events = chances.shape
    flat, jumps = chances.reshape(layers, rows, columns * events), np.zeros(rows - 1)
    for i in range(rows - 1):
        width, below, above = wealth[i + 1] - wealth[i], max(i - 1, 0), min(i + 2, rows - 1)
        if width > 100 * JUST_UNDER * wealth[-1]:
            by_lower = 1.5 * width / (wealth[i] - wealth[below]) if below < i else 0.0
            by_upper = 1.5 * width / (wealth[above] - wealth[i + 1]) if above > i + 1 else 0.0
            for k in range(layers):
                for n in range(columns * events):
                    low, high = flat[k, i, n], flat[k, i + 1, n]
                    if abs(high - low) > least:
                        usual = min(by_lower * abs(low - flat[k, below, n]), by_upper * abs(flat[k, above, n] - high))
                        jump = abs(high - low) - usual
                        jumps[i] += jump * width / wealth[i + 1] if jump > least else 0.0
    return jumps


@kernel
def _after_switches(staying: Floats, wealth: Floats, moves: Ints, costs: Floats) -> Floats:
    """The odds of a client who makes these moves, at these costs."""
    layers, rows, columns, events = staying.shape
    chances = np.empty_like(staying)
    for k in range(layers):
        for i in range(rows):
            for j in range(columns):
                other, (row, part) = moves[k, i, j], (i, 0.0)
                if costs[k, i, j] > 0:
                    row, part = cell_of(wealth, wealth[i] - costs[k, i, j])
                for event in range(events):
                    low, high = staying[other, row, j, event], staying[other, min(row + 1, rows - 1), j, event]
                    chances[k, i, j, event] = low + part * (high - low)
    return chances
