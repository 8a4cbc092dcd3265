"""Follows the advice only as far as it takes to know which goals are paid."""

from collections.abc import Callable

import numpy as np

from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.projection.ledger import Ledger
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.strategies import Strategy, follow_advice, simulate
from goalfolio.core.projection.timeline import ReviewDate, Timeline
from goalfolio.core.projection.worlds import World
from goalfolio.core.review.rulebook import RuleBook
from goalfolio.core.solution.reviewed import ReviewedManifest
from goalfolio.core.solution.stored import StoredSolution

REVIEWS_PER_SORT = 4


def payments(
    solution: StoredSolution, request: ProjectionRequest, timeline: Timeline, world: World, tick: Callable[[], None]
) -> Ledger:
    """Books whose `unpaid` and `minimum_missed` are those of a projection. The rest of them means nothing."""
    advised = _UntilSecure(solution, request, timeline)
    for _ in simulate([advised], request, timeline, world):
        tick()
        if not len(advised.at_risk):
            break
    return advised.ledger


class _UntilSecure(Strategy):
    """The advice never risks the safe cash, so a path that holds it pays every later goal and needs no decision."""

    def __init__(self, solution: StoredSolution, request: ProjectionRequest, timeline: Timeline) -> None:
        super().__init__(request, timeline)
        assert isinstance(solution.manifest, ReviewedManifest)
        self._solution, self._book = solution, RuleBook(solution.manifest)
        self.at_risk = np.arange(request.paths)

    def act(self, review: ReviewDate) -> None:
        snapshot, ledger, paths = snapshot_of(self._solution, review.situation), self.ledger, self.at_risk
        if review.bill:
            ledger.paid[:] = review.dues[0] / snapshot.manifest.units
        follow_advice(snapshot, ledger, review, paths)
        if review.number % REVIEWS_PER_SORT == 0:
            self._drop_secure(review)

    def _drop_secure(self, review: ReviewDate) -> None:
        manifest, ledger, paths = self._book.manifest, self.ledger, self.at_risk
        rules = self._book.rules(self._book.ahead(review.situation.t))
        if rules.stays_safe and not review.conditions.any():
            safe = manifest.cash_reserve + (rules.safe_cash * (1 + 1e-12) + 1) / manifest.units
            paths = paths[ledger.cash[paths] < safe]
        self.at_risk = paths[np.argsort(ledger.cash[paths] + ledger.stock[paths])]
