"""One pass from the last goal back to today. That of a couple takes the passes of its two survivors along."""

from bisect import bisect_right
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.progress import Progress
from goalfolio.core.kernels.compiling import Floats, kernel, lean_kernel
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.goals import LossCurve, loss_curve
from goalfolio.core.model.problem import Problem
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
from goalfolio.core.sizing import frame_times
from goalfolio.core.solution.frames import Frame, FrameWriter, events_of
from goalfolio.core.solution.reviewed import ReviewedManifest
from goalfolio.core.solver.reviewed.choices import VALUE, choices_at, with_switches
from goalfolio.core.solver.reviewed.deaths import fates, regridded, with_deaths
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


class Household:
    """A problem made ready for any number of passes. With `only_at`, that is its only frame between reviews."""

    def __init__(self, problem: Problem, manifest: ReviewedManifest, only_at: float | None) -> None:
        self.problem, self.book, self.reviews = problem, RuleBook(manifest), manifest.review_times[:-1]
        self.curves = [loss_curve(day.payments, manifest.in_units) for day in problem.due_dates]
        self.frames = frame_times(problem)
        if only_at is not None:
            self.frames = np.union1d(self.reviews, self.frames[self.frames <= only_at + SAME_TIME][-1:])
        pairs = zip(problem.survivors, manifest.survivors, strict=True)
        self.survivors = [Household(own, theirs, only_at) if own and theirs else None for own, theirs in pairs]


class BackwardPass:
    """With `odds_of`, which names the goals that get odds, it writes a solution. Without, it is made for V alone."""

    _latest: ReviewValues
    _table: Table
    """V at the latest review that was solved; and the same as seen from the review before, whose real rate may move."""

    def __init__(self, household: Household, nodes: int, negligible: float, odds_of: Collection[str] | None) -> None:
        book, manifest = household.book, household.book.manifest
        self._book, self._manifest, self._curves = book, manifest, household.curves
        self._grid, menu = GridMaker(book, nodes, household.curves, negligible), manifest.menu
        self._terms = terms_of(menu, manifest.units) if menu and len(menu.portfolios) > 1 else None
        self._survivors = [
            BackwardPass(own, nodes, negligible, odds_of) if own else None for own in household.survivors
        ]
        self._times = household.reviews if odds_of is None else household.frames
        self._writer = None if odds_of is None else FrameWriter(manifest.step, len(manifest.assets), manifest.prefix)
        self._odds: OddsCarrier | None = None
        if odds_of:
            events = events_of(household.problem, odds_of)
            self._odds = OddsCarrier(book, events, [own._odds if own else None for own in self._survivors])
        self._steps, self._reached = self._step_back(), np.inf

    def run(self, progress: Progress) -> ReviewValues:
        for done, _ in enumerate(self._steps):
            progress(done / (len(self._times) + 1))
        return self._latest

    def write(self, arrays: dict[str, NDArray[Any]]) -> dict[str, bytes]:
        """Completes the manifest's arrays and metadata, and returns the pages."""
        assert self._writer
        prefix = self._manifest.prefix
        arrays |= {f"{prefix}frame.t": self._times, f"{prefix}frame.place": self._writer.finish()}
        blobs = self._writer.blobs
        if odds := self._odds:
            arrays[f"{prefix}odds.place"], self._manifest.metadata["odds"] = odds.writer.finish(), odds.events
            blobs |= odds.writer.blobs
        for survivor in filter(None, self._survivors):
            blobs |= survivor.write(arrays)
        return blobs

    def _step_back(self) -> Iterator[None]:
        """Pauses after the last review, and after each frame."""
        manifest, book, no_payment = self._manifest, self._book, loss_curve([], float)
        reviews = manifest.review_times.tolist()
        later_t = reviews.pop()
        review = self._choices(book.ahead(later_t), book.last_frame(later_t), self._curves[-1])
        kinks = self._review(book.ahead(later_t), review, {}, reviews)
        yield
        for t in reversed(self._times.tolist()):
            frame, wealth, own_kinks = self._hold(ahead := book.ahead(t), later_t, self._seen_from(t, later_t), kinks)
            if self._writer:
                self._writer.add(frame)
            if t == reviews[-1]:
                later_t, day = reviews.pop(), bisect_right(manifest.due_times, t) - 1
                curve = self._curves[day] if manifest.due_times[day] == t else no_payment
                review = self._choices(ahead, (wealth, frame.shares, frame.losses), curve)
                kinks = self._review(ahead, review, own_kinks, reviews)
            yield

    def _seen_from(self, t: float, later_t: float) -> Table:
        """V at the next review, if any of the people may die by then."""
        wealth, shares, entries, *_ = self._table
        if not (deaths := fates(self._manifest, t, later_t)):
            return self._table
        return table_of(wealth, shares, with_deaths(entries, wealth, deaths, partial(self._after_a_death, later_t)))

    def _after_a_death(self, t: float, survivor: int | None, wealth: Floats) -> Floats:
        if survivor is None:
            return self._book.leftover_loss(t, wealth)[:, None, None]
        theirs = self._survivors[survivor]
        assert theirs
        axis, shares, entries, *_ = theirs._table
        beyond: Floats = np.maximum(wealth / axis[-1], 1.0)[:, None, None]  # where the loss falls as 1 / wealth
        return regridded(entries, (axis, shares), wealth, self._table.shares) / beyond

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

    def _review(self, ahead: Ahead, review: Choices, kinks: Kinks, earlier: list[float]) -> Kinks:
        """Finds V at a review, after that of each survivor, and returns its kinks."""
        for survivor in filter(None, self._survivors):
            while survivor._manifest.lasts_until(ahead.t) and survivor._reached > ahead.t + SAME_TIME:
                next(survivor._steps)
        rules, grid, curve = review.portfolios[0].rules, self._grid, review.curve
        axis = grid.axis(ahead, rules, grid.before_paying(kinks, review.portfolios, curve), curve)
        shares, years = grid.shares(ahead.t, rules, of_values=True), ahead.t - earlier[-1] if earlier else 0.0
        choices = choices_at(axis.wealth, shares, review.portfolios, curve)
        if self._odds and earlier:
            self._odds.carry(ahead, years, axis, shares, choices, review.portfolios, curve)
        values = self._values(choices, axis.wealth, shares, review)
        self._reached, self._latest = ahead.t, ReviewValues(axis.wealth, shares, values, review)
        self._table = table_of(axis.wealth, shares, after_moves(self._manifest, years, values[..., None]))
        return grid.still_sharp(ahead.t, self._table, axis)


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
