"""A solution of format 2 at one moment."""

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.results import Odds
from goalfolio.core.advice.reviewed.decide import decide_at_review, fill_values
from goalfolio.core.advice.reviewed.decide_funds import decide_by_fund
from goalfolio.core.advice.reviewed.odds import OddsReader, fill_net_stock
from goalfolio.core.advice.snapshot import NO_PAYMENT, PolicySnapshot
from goalfolio.core.base.compiled import Floats, Records
from goalfolio.core.choice.portfolios import layers_of
from goalfolio.core.choice.schedule import RuleBook, Stance, stances_of
from goalfolio.core.model.accounts import DECISION
from goalfolio.core.model.baskets import FUND_ORDER, LINE
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.problem import Timing
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.format2.frames import read_frame
from goalfolio.core.solution.stored import StoredSolution

DEFERRAL_RATE = 0.03
"""About what a sum earns in a year for as long as the tax on it is put off."""


class ReviewedSnapshot(PolicySnapshot):
    manifest: ReviewedManifest
    _odds: OddsReader | None = None

    def __init__(self, solution: StoredSolution, timing: Timing) -> None:
        super().__init__(solution, timing)
        manifest, book = self.manifest, RuleBook(self.manifest)
        rules = book.rules_at(timing.t, timing.next_day)
        self.latest_review, next_review = manifest.reviews_around(timing.t)
        self.next_review = structs.NextReview(next_review, manifest.date_of(next_review))
        self.protected_goals = book.protected_goals(timing.next_day)
        frame, scale = None, 1.0
        if found := manifest.frame_at(timing):
            t, page, slot = found
            frame, scale = read_frame(solution.page(page), slot, manifest.step), manifest.market.interest(t - timing.t)
        self._stances = stances_of(manifest.assets, frame, self.broker, rules, scale)
        self.safe_level = float(rules.safe_cash + self.curve.paid[-1]) / manifest.units
        self.nbytes = 4000 + len(self._stances) * self._stances[0].holding.nodes.nbytes + 300 * len(self.bill)

    @property
    def span(self) -> float:
        """The advice goes on above the safe level, so a plot shows some of that too."""
        return 1.25 * super().span

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        return self._decide_in(self._stances[0], accounts, with_range)

    def read_odds(self, solution: StoredSolution) -> None:
        if self.manifest.odds_goals is not None:
            self._odds = OddsReader(solution, self.manifest, self.timing, self.bill, self.curve)
            self.nbytes += self._odds.nbytes

    def odds_of(
        self, accounts: Records, holdings: Records, decisions: Records, orders: Records
    ) -> list[list[Odds]] | None:
        if self._odds is None:
            return None
        return self._odds.after(decisions, (decisions["stock"] - accounts["overstated"]) * self.manifest.units)

    def _values(self, cash: Floats, stock: Floats) -> Floats:
        return self._values_in(self._stances[0], cash, stock)

    def _decide_in(self, stance: Stance, accounts: Records, with_range: bool) -> Records:
        decisions = np.empty(len(accounts), DECISION)
        decide_at_review(decisions, accounts, *stance, self.curve, with_range)
        return decisions

    def _values_in(self, stance: Stance, cash: Floats, stock: Floats) -> Floats:
        values = np.empty(len(cash))
        fill_values(values, *stance, self.curve, cash, stock)
        return values


class FundsSnapshot(ReviewedSnapshot):
    """For a plan with a menu. Stock that is one sum, as on a grid, counts as held in the portfolio that suits it."""

    def __init__(self, solution: StoredSolution, timing: Timing) -> None:
        super().__init__(solution, timing)
        manifest, rules = self.manifest, self._stances[0].rules
        assert manifest.menu
        allowed, years_left = manifest.allowed_at(timing.t), max(manifest.due_times[-1] - timing.t, 0.0)
        self.menu_has_shrunk = not allowed.all()
        if not allowed.any():  # which can only be after the last goal
            self.broker, rules = self.broker._replace(share=0.0, cap=0.0), rules._replace(min_share=0.0)
            allowed[0] = True
        self._rules, self._terms = rules, terms_of(manifest.menu, manifest.units)
        self._layers = layers_of(self._stances, allowed, min(DEFERRAL_RATE * years_left, 0.5))
        self._allowed, self.nbytes = np.flatnonzero(allowed), 2 * self.nbytes

    def decide(self, accounts: Records, holdings: Records, *, with_range: bool = False) -> tuple[Records, Records]:
        decisions, orders = np.empty(len(accounts), DECISION), np.empty(holdings.shape, FUND_ORDER)
        terms = self.broker, self._rules, self._terms, self._layers, self.curve, NO_PAYMENT
        decide_by_fund(
            decisions, orders, accounts, holdings, *terms, np.empty((2, holdings.shape[1]), LINE), with_range
        )
        return decisions, orders

    def odds_of(
        self, accounts: Records, holdings: Records, decisions: Records, orders: Records
    ) -> list[list[Odds]] | None:
        if self._odds is None:
            return None
        stock = np.empty(len(decisions))
        fill_net_stock(
            stock, decisions, orders, holdings, self._terms, self._layers.fees, self._layers.pieces, self.broker
        )
        return self._odds.after(decisions, stock)

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        each = np.array([self._decide_in(self._stances[k], accounts, with_range) for k in self._allowed])
        best = np.argmax(each["value"] <= each["value"].min(axis=0) + self._rules.least_gain, axis=0)
        decisions: Records = each[best, np.arange(len(accounts))]
        decisions["portfolio"] = np.where(decisions["stock"] > 0, self._allowed[best], -1)
        return decisions

    def _values(self, cash: Floats, stock: Floats) -> Floats:
        values: Floats = np.min([self._values_in(self._stances[k], cash, stock) for k in self._allowed], axis=0)
        return values
