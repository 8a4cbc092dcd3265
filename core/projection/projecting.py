"""From a solution and a portfolio to a projection."""

import math
from dataclasses import replace
from typing import Any

from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.progress import Progress, part_of, unwatched
from goalfolio.core.base.validation import validated
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection.caveats import caveats
from goalfolio.core.projection.comparisons import rules_of_thumb
from goalfolio.core.projection.estimates import Estimator
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.projection.remedies import Solve, find_remedies
from goalfolio.core.projection.results import Projection, StockShare, Wealth
from goalfolio.core.projection.schema import ProjectionRequest
from goalfolio.core.projection.simulation import Advised, simulate
from goalfolio.core.projection.stress import Stress
from goalfolio.core.projection.target import Search
from goalfolio.core.projection.timeline import ReviewDate
from goalfolio.core.projection.tracing import trace
from goalfolio.core.projection.worst_windows import worst_windows
from goalfolio.core.solution.stored import StoredSolution

WEALTH_POINTS = 120
"""The most reviews at which wealth is reported, beside the due dates."""
WORK_BEFORE_SEARCH = 0.1


def project(
    plan: dict[str, Any],
    solution: StoredSolution,
    document: object,
    solve: Solve,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress = unwatched,
) -> Projection:
    """Take parsed JSON or a `ProjectionRequest`. Raises InvalidInput if it is wrong or too large.

    `solution` is that of `plan`. `solve` is needed only to try monthly savings.
    """
    request, stress = read_request(document, solution.manifest, limits)
    advised = _Watched(solution, request, stress)
    own_part = part_of(progress, 0, WORK_BEFORE_SEARCH) if request.target_probability else progress
    projection = _as_things_stand(plan, solution, advised, request, stress, own_part)
    if request.target_probability is None:
        return projection
    reached = float(advised.ledger.reached(request.tolerance).mean(axis=1).min())
    search = Search(request, stress.timeline, request.target_probability, reached)
    remedies = find_remedies(search, solution, plan, solve, limits, part_of(progress, WORK_BEFORE_SEARCH, 1))
    return replace(projection, **vars(remedies))


class _Watched(Advised):
    """Notes the spread of its wealth and its share of stock over time."""

    def __init__(self, solution: StoredSolution, request: ProjectionRequest, stress: Stress) -> None:
        super().__init__(solution, request, stress.timeline)
        self.estimator = Estimator(stress.timeline, is_sample=stress.windows is None)
        self.wealth: list[Wealth] = []
        self.stock_share: list[StockShare] = []
        self._stride = math.ceil(len(stress.timeline) / WEALTH_POINTS)

    def act(self, review: ReviewDate) -> None:
        is_regular = review.number % self._stride == 0
        if review.bill or is_regular:
            self.wealth.append(self.estimator.wealth(self.ledger, review.timing.t))
        super().act(review)
        if is_regular and review.number < len(self._timeline) - 1:
            self.stock_share.append(self.estimator.stock_share(self.ledger, review.timing.t))


def _as_things_stand(
    document: dict[str, Any],
    solution: StoredSolution,
    advised: _Watched,
    request: ProjectionRequest,
    stress: Stress,
    progress: Progress,
) -> Projection:
    timeline, estimator = stress.timeline, advised.estimator
    rules, plan = rules_of_thumb(request, timeline), validated(Plan, document) if request.scenario else None
    world = stress.world(plan, request.paths, request.seed) if plan else None
    for review in simulate([advised, *rules.values()], request, timeline, world):
        progress(review.number / len(timeline))
    ledgers = {name: rule.ledger for name, rule in rules.items()}
    return Projection(
        **vars(estimator.performance(advised.ledger)),
        policy_version=timeline.manifest.policy_version,
        paths=request.paths,
        seed=request.seed,
        review=timeline.review,
        comparisons=[estimator.comparison(name, ledger, advised.ledger) for name, ledger in ledgers.items()],
        wealth=advised.wealth,
        stock_share=advised.stock_share,
        worst_windows=worst_windows(stress, advised.ledger, ledgers),
        trace=trace(plan, solution, request, stress) if plan else [],
        notes=caveats(stress),
    )
