"""A solution of format 2 at one moment."""

import numpy as np

from goalfolio.core.advice.results import NextReview
from goalfolio.core.advice.reviewed.decide import decide_at_review, fill_values
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.compiled import Floats, Records
from goalfolio.core.choice.schedule import RuleBook, nothing_at_stake, surface_of
from goalfolio.core.model.accounts import DECISION
from goalfolio.core.model.problem import Timing
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.format2.frames import read_frame
from goalfolio.core.solution.stored import StoredSolution


class ReviewedSnapshot(PolicySnapshot):
    manifest: ReviewedManifest

    def __init__(self, solution: StoredSolution, timing: Timing) -> None:
        super().__init__(solution, timing)
        manifest, book = self.manifest, RuleBook(self.manifest)
        self._rules = rules = book.rules_at(timing.t, timing.next_day)
        self.latest_review, next_review = manifest.reviews_around(timing.t)
        self.next_review = NextReview(next_review, manifest.date_of(next_review))
        self.protected_goals = book.protected_goals(timing.next_day)
        if found := manifest.frame_at(timing):
            t, page, slot = found
            frame = read_frame(solution.page(page), slot, manifest.step)
            self._holding = surface_of(*frame, self.broker, rules, manifest.market.interest(t - timing.t))
        else:
            self._holding = nothing_at_stake(self.broker, rules)
        self.safe_level = float(rules.safe_cash + self.curve.paid[-1]) / manifest.units
        self.nbytes = 4000 + self._holding.nodes.nbytes + 300 * len(self.bill)

    @property
    def span(self) -> float:
        """The advice goes on above the safe level, so a plot shows some of that too."""
        return 1.25 * super().span

    def decide(self, accounts: Records, *, with_range: bool = False) -> Records:
        decisions = np.empty(len(accounts), DECISION)
        decide_at_review(decisions, accounts, self.broker, self._rules, self._holding, self.curve, with_range)
        return decisions

    def _values(self, cash: Floats, stock: Floats) -> Floats:
        values = np.empty(len(cash))
        fill_values(values, self.broker, self._rules, self._holding, self.curve, cash, stock)
        return values
