"""One pass from the last goal back to today."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.progress import Progress
from goalfolio.core.kernels.compiling import Floats, kernel, lean_kernel
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.goals import LossCurve, loss_curve
from goalfolio.core.review.conditions import Ahead
from goalfolio.core.review.expectation import (
    RANGE,
    Table,
    Transition,
    add_mean,
    after_moves,
    growth_at,
    line_of,
    table_of,
    transition,
)
from goalfolio.core.review.rulebook import PortfolioTerms, RuleBook, portfolio_terms
from goalfolio.core.solution.frames import Frame
from goalfolio.core.solver.reviewed.choices import VALUE, choices_at, with_switches
from goalfolio.core.solver.reviewed.grid import GridMaker, Kinks
from goalfolio.core.solver.reviewed.odds import OddsCarrier

NEGLIGIBLE_CHANCE = 1e-13


class Choices(NamedTuple):
    """All that gives V at a review, for any holdings."""

    portfolios: list[PortfolioTerms]
    """One for each layer."""
    curve: LossCurve
    allowed: NDArray[np.bool_]


class ReviewValues(NamedTuple):
    wealth: Floats
    shares: Floats
    values: Floats
    """V as (layers, rows, columns)."""
    choices: Choices


class BackwardPass:
    def __init__(self, book: RuleBook, curves: Sequence[LossCurve], nodes: int, negligible: float) -> None:
        self._book, self._manifest, self._curves = book, book.manifest, curves
        self._grid, menu = GridMaker(book, nodes, curves, negligible), book.manifest.menu
        self._terms = terms_of(menu, book.manifest.units) if menu and len(menu.portfolios) > 1 else None

    def run(
        self, times: Floats, keep: Callable[[Frame], None], progress: Progress, odds: OddsCarrier | None = None
    ) -> ReviewValues:
        """Hands `keep` a frame for each of `times`, latest first. They include every review but the last."""
        manifest, book, no_payment = self._manifest, self._book, loss_curve([], float)
        reviews = manifest.review_times.tolist()
        later_t = reviews.pop()
        review = self._choices(book.ahead(later_t), book.last_frame(later_t), self._curves[-1])
        latest, later, kinks = self._review(book.ahead(later_t), review, {}, reviews, odds)
        for done, t in enumerate(reversed(times.tolist()), 1):
            frame, wealth, own_kinks = self._hold(ahead := book.ahead(t), later_t, later, kinks)
            keep(frame)
            if t == reviews[-1]:
                later_t, day = reviews.pop(), bisect_right(manifest.due_times, t) - 1
                curve = self._curves[day] if manifest.due_times[day] == t else no_payment
                review = self._choices(ahead, (wealth, frame.shares, frame.losses), curve)
                latest, later, kinks = self._review(ahead, review, own_kinks, reviews, odds)
            progress(done / len(times))
        return latest

    def values_at(self, wealth: Floats, shares: Floats, review: Choices) -> Floats:
        return self._values(choices_at(wealth, shares, review.portfolios, review.curve), wealth, shares, review)

    def _values(self, choices: Floats, wealth: Floats, shares: Floats, review: Choices) -> Floats:
        values = choices[..., VALUE].copy()
        return with_switches(values, wealth, shares, self._terms, review.allowed)[0] if self._terms else values

    def _hold(self, ahead: Ahead, later_t: float, later: Table, kinks: Kinks) -> tuple[Frame, Floats, Kinks]:
        """H, its wealth axis and its kinks, from V and its kinks at the next review."""
        way, rules = transition(self._manifest, ahead, later_t), self._book.rules(ahead)
        moved = {(level - way.deposit) / way.interest: error for level, error in kinks.items() if level > way.deposit}
        axis, shares = self._grid.axis(ahead, rules, moved), self._grid.shares(ahead.t, rules)
        losses = _holding(axis.wealth, shares, later, way, self._manifest.states)
        if self._manifest.leftover.loss:
            # The top rows would lose their gains over the end of the axis. So far out, the loss falls as 1 / wealth.
            last = max(axis.wealth.searchsorted(axis.wealth[-1] / min(way.moments[:, 0, RANGE, 1].max(), 4)) - 1, 1)
            losses[:, last:] = losses[:, last, None] * (axis.wealth[last] / axis.wealth[last:, None])
        return Frame(axis.knots, axis.offset, shares, losses), axis.wealth, moved

    def _choices(self, ahead: Ahead, frame: tuple[Floats, Floats, Floats], curve: LossCurve) -> Choices:
        manifest, (wealth, shares, losses), portfolios = self._manifest, frame, []
        broker = manifest.broker_at(ahead.t)._replace(rounds=False)
        for x, own in zip(manifest.states.tolist(), np.split(losses, len(manifest.states)), strict=True):
            rules = self._book.rules(ahead, yield_gap=x)
            portfolios += portfolio_terms(manifest, (wealth, shares, own), broker, rules, ahead)
        return Choices(portfolios, curve, manifest.allowed_at(ahead.t) if self._terms else np.ones(1, bool))

    def _review(
        self, ahead: Ahead, review: Choices, kinks: Kinks, earlier: list[float], odds: OddsCarrier | None
    ) -> tuple[ReviewValues, Table, Kinks]:
        """V at a review; the same as a client sees it from the review before, whose real rate may move; its kinks."""
        rules, grid, curve = review.portfolios[0].rules, self._grid, review.curve
        axis = grid.axis(ahead, rules, grid.before_paying(kinks, review.portfolios, curve), curve)
        shares, years = grid.shares(ahead.t, rules, of_values=True), ahead.t - earlier[-1] if earlier else 0.0
        choices = choices_at(axis.wealth, shares, review.portfolios, curve)
        if odds and earlier:
            odds.carry(ahead, years, axis, shares, choices, review.portfolios, curve)
        values = self._values(choices, axis.wealth, shares, review)
        table = table_of(axis.wealth, shares, after_moves(self._manifest, years, values[..., None]))
        return ReviewValues(axis.wealth, shares, values, review), table, grid.still_sharp(table, axis)


@kernel
def _holding(wealth: Floats, shares: Floats, later: Table, way: Transition, states: Floats) -> Floats:
    """H as (layers, rows, columns): the mean of V at the next review."""
    losses = np.zeros((len(later.entries), len(wealth), len(shares), 1))
    _add_holding(losses, wealth, shares, later, way, states)
    return np.maximum(losses[..., 0], 0.0)


@lean_kernel
def _add_holding(losses: Floats, wealth: Floats, shares: Floats, later: Table, way: Transition, states: Floats) -> None:
    for layer in range(len(losses)):
        k = layer % len(way.bonds)
        on_cash, on_stock, more = growth_at(way, k, states[layer // len(way.bonds)])
        for i in range(len(wealth)):
            for j in range(len(shares)):
                stock = wealth[i] * shares[j]
                line = line_of(way, k, (wealth[i] - stock) * on_cash + more, stock * on_stock)
                add_mean(losses[layer, i, j], 1.0, later, layer, way.moments[k, line.shape], line, NEGLIGIBLE_CHANCE)
