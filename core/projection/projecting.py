"""From a solution and a portfolio to a projection."""

import math
from dataclasses import replace
from typing import Any

from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.progress import Progress, part_of, unwatched
from goalfolio.core.projection import estimates
from goalfolio.core.projection.comparisons import rules_of_thumb
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.projection.remedies import Solve, find_remedies
from goalfolio.core.projection.results import Projection
from goalfolio.core.projection.schema import ProjectionRequest
from goalfolio.core.projection.simulation import Advised, simulate
from goalfolio.core.projection.target import Search
from goalfolio.core.projection.timeline import Timeline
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

    `solution` is that of `plan`, whose JSON is needed only to try monthly savings with `solve`.
    """
    request, timeline = read_request(document, solution.manifest, limits)
    advised = Advised(solution, request, timeline)
    if request.target_probability is None:
        return _as_things_stand(advised, request, timeline, progress)
    projection = _as_things_stand(advised, request, timeline, part_of(progress, 0, WORK_BEFORE_SEARCH))
    reached = float(advised.ledger.reached(request.tolerance).mean(axis=1).min())
    search = Search(request, timeline, request.target_probability, reached)
    remedies = find_remedies(search, solution, plan, solve, limits, part_of(progress, WORK_BEFORE_SEARCH, 1))
    return replace(projection, **vars(remedies))


def _as_things_stand(
    advised: Advised, request: ProjectionRequest, timeline: Timeline, progress: Progress
) -> Projection:
    rules = rules_of_thumb(request, timeline)
    wealth, stride = [], math.ceil(len(timeline) / WEALTH_POINTS)
    for review in simulate([advised, *rules.values()], request, timeline):
        if review.bill or review.number % stride == 0:
            wealth.append(estimates.wealth(advised.ledger, timeline.manifest, review.timing.t))
        progress(review.number / len(timeline))
    return Projection(
        **vars(estimates.performance(advised.ledger, timeline)),
        policy_version=timeline.manifest.policy_version,
        paths=request.paths,
        seed=request.seed,
        review=timeline.review,
        comparisons=[estimates.comparison(name, rule.ledger, advised.ledger, timeline) for name, rule in rules.items()],
        wealth=wealth,
    )
