"""Searches for the least extra money with which every goal is paid in full as often as the client asks."""

import math
from collections.abc import Callable
from itertools import count

import numpy as np

from goalfolio.core.advice.holdings import holding_row
from goalfolio.core.base.compiled import Floats
from goalfolio.core.base.progress import Progress
from goalfolio.core.model.baskets import HOLDING, LINE
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.ledger import Ledger
from goalfolio.core.model.money import whole_units
from goalfolio.core.model.orders import liquidation_value
from goalfolio.core.projection.least import Amounts, Effort, least_amount
from goalfolio.core.projection.parsing import starting_funds
from goalfolio.core.projection.rule_orders import raised_by
from goalfolio.core.projection.schema import ProjectionRequest
from goalfolio.core.projection.simulation import Advised, simulate
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.stored import StoredSolution

MARGIN = 3.0
"""Standard errors of the difference between two projections, by which an amount must clear the target."""
TRIALS = 12
"""The most amounts that one search tries."""
TOLERANCE = 0.01

Trial = Callable[[float, Progress], float]
"""Gives the probability of the least likely goal, with an amount of extra money."""


class Search:
    def __init__(self, request: ProjectionRequest, timeline: Timeline, target: float, reached: float) -> None:
        """`reached` is the probability of the least likely goal as things stand."""
        self.request, self.timeline, self._reached = request, timeline, reached
        self._required = target + MARGIN * math.sqrt(2 * target * (1 - target) / request.paths)
        self.needs_certainty = self._required >= 1
        """No sample of this size can show that the target is met, so only securing every goal will do."""

    @property
    def is_met(self) -> bool:
        return self.gaps().max() <= 0 or (self._reached >= self._required and not self.needs_certainty)

    def gaps(self) -> Floats:
        return gaps(self.request, self.timeline)

    def least(self, trial: Trial, ample: float, progress: Progress) -> float | None:
        """The least amount found to pass, or None if even `ample` fails. All are tried on the same paths."""
        trials, required, decimals = count(), min(self._required, 1.0), self.timeline.manifest.decimals

        def surplus(amount: float) -> float:
            done = next(trials)
            return trial(amount, lambda share: progress((done + share) / TRIALS)) - required

        ample = Amounts(math.inf, decimals).rounded_up(ample * (1 + 1e-9))
        if self.needs_certainty:
            return ample if surplus(ample) >= 0 else None
        without = self._reached - required
        return least_amount(surplus, without, Amounts(ample, decimals), ample, Effort(TRIALS, TOLERANCE))


def gaps(request: ProjectionRequest, timeline: Timeline) -> Floats:
    """For each review, the present value that the goals up to it would lack, if all stock were sold today."""
    proceeds = sale_proceeds(timeline.manifest, timeline.start.t, request)
    needs = np.cumsum(timeline.present_values(timeline.due - timeline.deposits))
    return needs + timeline.manifest.cash_reserve - request.cash - proceeds


def followed(solution: StoredSolution, request: ProjectionRequest, timeline: Timeline, progress: Progress) -> Ledger:
    """The books of a client who has followed the advice to the last goal."""
    advised = Advised(solution, request, timeline)
    for review in simulate([advised], request, timeline):
        progress(review.number / len(timeline))
    return advised.ledger


def least_probability(
    solution: StoredSolution, request: ProjectionRequest, timeline: Timeline, progress: Progress
) -> float:
    """The chance of the goal that is least likely to be paid, within the tolerance."""
    return float(followed(solution, request, timeline, progress).reached(request.tolerance).mean(axis=1).min())


def sale_proceeds(manifest: Manifest, t: float, request: ProjectionRequest) -> float:
    """What selling every fund would raise."""
    broker = manifest.broker_at(t)
    if manifest.menu is None:
        return liquidation_value(broker, whole_units(broker, request.stock * manifest.units)[0]) / manifest.units
    holdings = np.array([holding_row(manifest, each) for each in starting_funds(request, manifest)], HOLDING)
    return (
        raised_by(broker, terms_of(manifest.menu, manifest.units), holdings, np.empty(len(holdings), LINE))
        / manifest.units
    )
