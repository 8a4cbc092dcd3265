"""One pass from the last goal back to today."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.compiled import Floats, kernel
from goalfolio.core.base.progress import Progress
from goalfolio.core.choice.payments import choose
from goalfolio.core.choice.rules import Rules
from goalfolio.core.choice.schedule import RuleBook, nothing_at_stake, surface_of
from goalfolio.core.choice.surface import ROUNDING, Surface, nodes_of
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.goals import LossCurve, loss_curve
from goalfolio.core.model.market import LognormalMarket
from goalfolio.core.solution.format2.frames import Frame
from goalfolio.core.solver.reviewed.grid import GridMaker, Marks
from goalfolio.core.solver.reviewed.holding import Moments, fill_holding, moments_of


class Today(NamedTuple):
    """What a pass ends with: V at t = 0, and what gives V for any other holdings."""

    values: Surface
    broker: Broker
    rules: Rules
    holding: Surface
    curve: LossCurve


class Pass:
    def __init__(self, book: RuleBook, curves: Sequence[LossCurve], nodes: int, negligible: float) -> None:
        self._book, self._manifest, self._curves = book, book.manifest, curves
        self._grid = GridMaker(book, nodes, curves, negligible)

    def run(self, times: Floats, keep: Callable[[Frame], None], progress: Progress) -> Today:
        """Hands `keep` a frame for each of `times`, latest first. They include every review but the last."""
        manifest, no_payment = self._manifest, loss_curve([], float)
        reviews, later_t = set(manifest.review_times.tolist()), manifest.due_times[-1]
        broker, rules = self._terms(later_t, len(self._curves))
        later, marks = self._review(later_t, broker, rules, nothing_at_stake(broker, rules), {}, self._curves[-1])
        for done, t in enumerate(reversed(times.tolist()), 1):
            next_day = bisect_right(manifest.due_times, t)
            broker, rules = self._terms(t, next_day)
            frame, wealth, own_marks = self._hold(t, next_day, broker, rules, later_t, later.values, marks)
            keep(frame)
            if t in reviews:
                curve = self._curves[next_day - 1] if manifest.due_times[next_day - 1] == t else no_payment
                holding = surface_of(wealth, frame.shares, frame.losses, broker, rules)
                (later, marks), later_t = self._review(t, broker, rules, holding, own_marks, curve), t
            progress(done / len(times))
        return later

    def _terms(self, t: float, next_day: int) -> tuple[Broker, Rules]:
        return self._manifest.broker_at(t)._replace(rounds=False), self._book.rules_at(t, next_day)

    def _hold(
        self, t: float, next_day: int, broker: Broker, rules: Rules, later_t: float, later: Surface, marks: Marks
    ) -> tuple[Frame, Floats, Marks]:
        """H at `t`, its wealth axis and its marks, from V and its marks at the next review."""
        market, deposits = self._manifest.market, self._book.deposits_between(t, later_t)
        interest = market.interest(later_t - t)
        moved = {level / interest - deposits: error for level, error in marks.items() if level / interest > deposits}
        axis, shares = self._grid.axis(t, next_day, rules, moved), self._grid.shares(broker, rules)
        losses, moments = np.empty((len(axis.wealth), len(shares))), _moments(market, round(later_t - t, 12))
        fill_holding(losses, axis.wealth, shares, later, moments, interest, deposits * interest)
        return Frame(axis.knots, axis.offset, shares, losses), axis.wealth, moved

    def _review(
        self, t: float, broker: Broker, rules: Rules, holding: Surface, marks: Marks, curve: LossCurve
    ) -> tuple[Today, Marks]:
        """V at a review, and its marks."""
        grid, next_day = self._grid, bisect_right(self._manifest.due_times, t)
        axis = grid.axis(t, next_day, rules, grid.before_paying(marks, rules, curve), curve)
        shares = grid.shares(broker, rules, of_values=True)
        nodes = nodes_of(axis.wealth, shares, values_at(axis.wealth, shares, broker, rules, holding, curve), False)
        values = Surface(axis.wealth, shares, nodes, 1.0, float(ROUNDING * axis.wealth[-1]))
        return Today(values, broker, rules, holding, curve), grid.still_sharp(values, axis)


@lru_cache(64)
def _moments(market: LognormalMarket, years: float) -> Moments:
    return moments_of(*market.log_return(years))


@kernel
def values_at(
    wealth: Floats, shares: Floats, broker: Broker, rules: Rules, holding: Surface, curve: LossCurve
) -> Floats:
    """V as (rows, columns)."""
    values = np.empty((len(wealth), len(shares)))
    for i in range(len(wealth)):
        for j in range(len(shares)):
            stock = wealth[i] * shares[j]
            values[i, j] = choose(broker, rules, holding, curve, wealth[i] - stock, stock).loss
    return values
