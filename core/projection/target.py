"""Searches for the least extra money with which every goal is paid in full as often as the client asks."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, Context, Decimal

import numpy as np
from scipy.optimize import brentq

from goalfolio.core.advice.holdings import holding_row
from goalfolio.core.base.compiled import Floats
from goalfolio.core.base.progress import Progress
from goalfolio.core.model.baskets import HOLDING, LINE
from goalfolio.core.model.funds import terms_of
from goalfolio.core.model.money import whole_units
from goalfolio.core.model.orders import liquidation_value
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
DIGITS = 3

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
        """For each review, the present value that the goals up to it would lack, if all stock were sold today."""
        request, timeline, manifest = self.request, self.timeline, self.timeline.manifest
        proceeds = sale_proceeds(manifest, timeline.start.t, request)
        needs = np.cumsum(timeline.present_values(timeline.due - timeline.deposits))
        return needs + manifest.cash_reserve - request.cash - proceeds

    def least(self, trial: Trial, ample: float, progress: Progress) -> float | None:
        """The least amount found to pass, or None if even `ample` fails. All are tried on the same paths."""
        found: dict[float, float] = {0.0: self._reached}

        def surplus(amount: float) -> float:
            if (amount := self._rounded_up(amount)) not in found:
                done = len(found) - 1
                found[amount] = trial(amount, lambda share: progress((done + share) / TRIALS))
            return found[amount] - min(self._required, 1.0)

        ample = self._rounded_up(ample * (1 + 1e-9))
        if surplus(ample) < 0:
            return None
        if self.needs_certainty:
            return ample
        brentq(surplus, 0, ample, xtol=1e-4 * ample, rtol=TOLERANCE, maxiter=TRIALS - 1, disp=False)
        return min(amount for amount in found if surplus(amount) >= 0)

    def _rounded_up(self, amount: float) -> float:
        """To as many digits as sampling can tell, and to money that can be paid."""
        rounded = Context(DIGITS, ROUND_CEILING).create_decimal(repr(float(amount)))
        decimals = self.timeline.manifest.decimals
        if decimals is not None and rounded < 10**DIGITS:
            rounded = rounded.quantize(Decimal(10) ** -decimals, ROUND_CEILING)
        return float(rounded)


def least_probability(
    solution: StoredSolution, request: ProjectionRequest, timeline: Timeline, progress: Progress
) -> float:
    """The chance of the goal that is least likely to be paid, within the tolerance."""
    advised = Advised(solution, request, timeline)
    for review in simulate([advised], request, timeline):
        progress(review.number / len(timeline))
    return float(advised.ledger.reached(request.tolerance).mean(axis=1).min())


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
