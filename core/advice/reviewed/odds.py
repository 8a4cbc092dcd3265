"""The odds in the actions of one moment."""

from itertools import repeat
from typing import Any

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.results import Odds
from goalfolio.core.base.compiled import Floats, Ints, Records, kernel, lean_kernel
from goalfolio.core.choice.expectation import Table, Transition
from goalfolio.core.choice.odds import AFTER_LAST_GOAL, events_at_stake, failed_events, fill_odds, with_reserve
from goalfolio.core.model.baskets import proceeds
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import smallest_sale
from goalfolio.core.model.funds import FundTerms
from goalfolio.core.model.goals import LossCurve, Payment
from goalfolio.core.model.problem import Timing
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.format2.odds import read_odds
from goalfolio.core.solution.stored import StoredSolution


class OddsReader:
    def __init__(
        self,
        solution: StoredSolution,
        manifest: ReviewedManifest,
        timing: Timing,
        bill: list[Payment],
        curve: LossCurve,
    ) -> None:
        first_day, broker = timing.next_day - timing.paying, manifest.broker_at(timing.t)
        events = [event for event in manifest.odds_goals or () if event[2] >= first_day]
        numbers = {(goal, of_minimum): number for number, (goal, of_minimum, _) in enumerate(events)}
        # A goal with no minimum reads the column after those of the events, which is 1.
        self._goals = [
            (goal, numbers[goal, False], numbers.get((goal, True), len(events)))
            for goal in manifest.goals_after(first_day)
            if (goal, False) in numbers
        ]
        table, way = AFTER_LAST_GOAL
        if found := manifest.odds_after(timing):
            later, page, slot = found
            wealth, shares, chances = read_odds(solution.page(page), slot)
            table = Table(
                wealth, shares, chances, np.zeros(chances.shape), max(1e-12 * wealth.item(-1), 1.0 * broker.rounds)
            )
            way = with_reserve(manifest, timing.t, later)
        # Numba takes plain arguments in several times as fast as named tuples.
        money = broker.units, broker.reserve, broker.rounds
        at_stake = events_at_stake(events, bill, curve)
        self._terms: tuple[Any, ...] = len(events) + 1, *money, at_stake, tuple(curve), tuple(table), tuple(way)
        self.nbytes = 1000 + 2 * table.entries.nbytes + way.moments.nbytes

    def after(self, decisions: Records, stock: Floats) -> list[list[Odds]]:
        """`stock` is what each decision leaves, as the solver counts it."""
        columns = _odds_after(decisions, stock, *self._terms).T.tolist()
        by_goal = [map(structs.Odds, repeat(goal), columns[full], columns[least]) for goal, full, least in self._goals]
        return list(map(list, zip(*by_goal, strict=True))) if by_goal else [[] for _ in stock]


@kernel
def _odds_after(
    decisions: Records,
    stock: Floats,
    columns: int,
    units: float,
    reserve: float,
    rounds: bool,
    at_stake: Ints,
    curve: LossCurve,
    later: Table,
    way: Transition,
) -> Floats:
    """(decisions, columns), to three decimals."""
    curve, later, way = LossCurve(*curve), Table(*later), Transition(*way)
    rows, odds, unpaid = np.empty((len(stock), columns)), np.empty(columns), np.empty(len(at_stake))
    for k in range(len(stock)):
        decision = decisions[k]
        failed = failed_events(curve, at_stake, unpaid, np.rint(decision.paid * units) if rounds else decision.paid)
        fill_odds(odds, later, way, max(decision.portfolio, 0), failed, decision.cash * units - reserve, stock[k])
        for column in range(columns):
            rows[k, column] = np.rint(1000 * odds[column]) / 1000
    return rows


@lean_kernel
def fill_net_stock(
    stock: Floats,
    decisions: Records,
    orders: Records,
    holdings: Records,
    terms: FundTerms,
    fees: Floats,
    pieces: Ints,
    broker: Broker,
) -> None:
    """The stock in each decision's portfolio that would raise as much, after fees and tax, as the funds it leaves."""
    for k in range(len(stock)):
        raised, portfolio = 0.0, max(decisions[k].portfolio, 0)
        for f in range(orders.shape[1]):
            held, after = holdings[k, f], orders[k, f]
            value, price = (after.value - held.overstated) * broker.units, held.price * broker.units
            if value > 0 and not after.sells_all:
                raised += proceeds(broker, terms, f, value, price or terms.prices[f], after.basis * broker.units)
        stock[k] = smallest_sale(fees[portfolio][: pieces[portfolio]], raised, 1.0) if raised > 0 else 0.0
