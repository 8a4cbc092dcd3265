"""One pass from the last goal back to today."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.progress import Progress
from goalfolio.core.kernels.compiling import Floats, kernel
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.goals import LossCurve, loss_curve
from goalfolio.core.model.money import Broker
from goalfolio.core.review.expectation import Table, Transition, add_mean, table_of, transition
from goalfolio.core.review.rulebook import PortfolioTerms, RuleBook, portfolio_terms
from goalfolio.core.review.rules import Rules
from goalfolio.core.solution.frames import Frame
from goalfolio.core.solver.reviewed.choices import VALUE, choices_at, with_switches
from goalfolio.core.solver.reviewed.grid import GridMaker, Kinks
from goalfolio.core.solver.reviewed.odds import OddsCarrier

NEGLIGIBLE_CHANCE = 1e-13


class Choices(NamedTuple):
    """All that gives V at a review, for any holdings."""

    portfolios: list[PortfolioTerms]
    curve: LossCurve
    allowed: NDArray[np.bool_]


class ReviewValues(NamedTuple):
    values: Table
    """V for each portfolio that may be held."""
    choices: Choices


class BackwardPass:
    def __init__(self, book: RuleBook, curves: Sequence[LossCurve], nodes: int, negligible: float) -> None:
        self._book, self._manifest, self._curves = book, book.manifest, curves
        self._grid = GridMaker(book, nodes, curves, negligible)
        self._terms = (
            terms_of(book.manifest.menu, book.manifest.units)
            if len(book.manifest.assets) > 1 and book.manifest.menu
            else None
        )

    def run(
        self, times: Floats, keep: Callable[[Frame], None], progress: Progress, odds: OddsCarrier | None = None
    ) -> ReviewValues:
        """Hands `keep` a frame for each of `times`, latest first. They include every review but the last."""
        manifest, no_payment = self._manifest, loss_curve([], float)
        reviews, later_t = set(manifest.review_times.tolist()), manifest.due_times[-1]
        portfolios = portfolio_terms(manifest.assets, None, *self._rules(later_t, len(self._curves)))
        later, kinks = self._review(later_t, portfolios, {}, self._curves[-1], odds)
        for done, t in enumerate(reversed(times.tolist()), 1):
            next_day = bisect_right(manifest.due_times, t)
            broker, rules = self._rules(t, next_day)
            frame, wealth, own_kinks = self._hold(t, next_day, broker, rules, later_t, later.values, kinks)
            keep(frame)
            if t in reviews:
                curve = self._curves[next_day - 1] if manifest.due_times[next_day - 1] == t else no_payment
                portfolios = portfolio_terms(manifest.assets, (wealth, frame.shares, frame.losses), broker, rules)
                (later, kinks), later_t = self._review(t, portfolios, own_kinks, curve, odds), t
            progress(done / len(times))
        return later

    def values_at(self, wealth: Floats, shares: Floats, review: Choices) -> Floats:
        """V as (portfolios, rows, columns)."""
        return self._values(choices_at(wealth, shares, review.portfolios, review.curve), wealth, shares, review)

    def _values(self, choices: Floats, wealth: Floats, shares: Floats, review: Choices) -> Floats:
        values = choices[..., VALUE].copy()
        return with_switches(values, wealth, shares, self._terms, review.allowed)[0] if self._terms else values

    def _rules(self, t: float, next_day: int) -> tuple[Broker, Rules]:
        return self._manifest.broker_at(t)._replace(rounds=False), self._book.rules_at(t, next_day)

    def _hold(
        self, t: float, next_day: int, broker: Broker, rules: Rules, later_t: float, later: Table, kinks: Kinks
    ) -> tuple[Frame, Floats, Kinks]:
        """H at `t`, its wealth axis and its kinks, from V and its kinks at the next review."""
        way = transition(self._manifest, t, later_t)
        moved = {(level - way.deposit) / way.interest: error for level, error in kinks.items() if level > way.deposit}
        axis, shares = self._grid.axis(t, next_day, rules, moved), self._grid.shares(broker, rules)
        losses = _holding(axis.wealth, shares, later, way)
        return Frame(axis.knots, axis.offset, shares, losses), axis.wealth, moved

    def _review(
        self, t: float, portfolios: list[PortfolioTerms], kinks: Kinks, curve: LossCurve, odds: OddsCarrier | None
    ) -> tuple[ReviewValues, Kinks]:
        """V at a review, and its kinks."""
        (broker, rules, _), grid, next_day = portfolios[0], self._grid, bisect_right(self._manifest.due_times, t)
        axis = grid.axis(t, next_day, rules, grid.before_paying(kinks, rules, curve), curve)
        shares = grid.shares(broker, rules, of_values=True)
        review = Choices(portfolios, curve, self._manifest.allowed_at(t) if self._terms else np.ones(1, bool))
        choices = choices_at(axis.wealth, shares, portfolios, curve)
        if odds and t > 0:
            odds.carry(t, axis, shares, choices, portfolios, curve)
        values = table_of(axis.wealth, shares, self._values(choices, axis.wealth, shares, review)[..., None])
        return ReviewValues(values, review), grid.still_sharp(values, axis)


@kernel
def _holding(wealth: Floats, shares: Floats, later: Table, way: Transition) -> Floats:
    """H as (portfolios, rows, columns): the mean of V at the next review."""
    losses, mean = np.empty((len(later.entries), len(wealth), len(shares))), np.empty(1)
    for k in range(len(losses)):
        for i in range(len(wealth)):
            for j in range(len(shares)):
                mean[0], stock = 0.0, wealth[i] * shares[j]
                add_mean(mean, later, way, k, wealth[i] - stock, stock, NEGLIGIBLE_CHANCE)
                losses[k, i, j] = max(mean[0], 0.0)
    return losses
