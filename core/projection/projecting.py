"""From a solution and a portfolio to a projection."""

import math
from dataclasses import replace
from typing import Any, cast

from goalfolio.core.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.progress import Progress, part_of, unwatched
from goalfolio.core.projection import estimates
from goalfolio.core.projection.answers import Projection
from goalfolio.core.projection.comparisons import rules_of_thumb
from goalfolio.core.projection.forms import Scenario
from goalfolio.core.projection.reading import read_scenario
from goalfolio.core.projection.remedies import find_remedies
from goalfolio.core.projection.simulation import Advised, simulate
from goalfolio.core.projection.target import Search
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.solution.blobs import Parts
from goalfolio.core.solution.index import INDEX, Index
from goalfolio.core.solution.sample import sample_parts

WEALTH_POINTS = 120
"""The most reviews at which wealth is reported, beside the due dates."""
WORK_BEFORE_SEARCH = 0.1


def project(
    plan: dict[str, Any],
    parts: Parts,
    document: object,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress = unwatched,
) -> Projection:
    """Project a scenario, given as parsed JSON or a `Scenario`. Raises InvalidInput if it is wrong or too large.

    `parts` are those of the solution of `plan`, whose JSON is needed only to try monthly savings.
    """
    scenario, timeline = read_scenario(document, cast(Index, parts(INDEX)), limits)
    advised = Advised(parts, scenario, timeline)
    if scenario.target_probability is None:
        return _as_things_stand(advised, scenario, timeline, progress)
    projection = _as_things_stand(advised, scenario, timeline, part_of(progress, 0, WORK_BEFORE_SEARCH))
    reached = advised.portfolios.least_probability(scenario.tolerance)
    search = Search(scenario, timeline, scenario.target_probability, reached)
    remedies = find_remedies(search, parts, plan, limits, part_of(progress, WORK_BEFORE_SEARCH, 1))
    return replace(projection, **vars(remedies))


def _as_things_stand(advised: Advised, scenario: Scenario, timeline: Timeline, progress: Progress) -> Projection:
    rules = rules_of_thumb(scenario, timeline)
    wealth, stride = [], math.ceil(len(timeline) / WEALTH_POINTS)
    for stop in simulate([advised, *rules.values()], scenario, timeline):
        if stop.bill or stop.number % stride == 0:
            wealth.append(estimates.wealth(advised.portfolios, timeline.index, stop.timing.t))
        progress(stop.number / len(timeline))
    return Projection(
        **vars(estimates.performance(advised.portfolios, timeline)),
        policy_version=timeline.index.policy_version,
        paths=scenario.paths,
        seed=scenario.seed,
        review=scenario.review,
        comparisons=[
            estimates.comparison(name, rule.portfolios, advised.portfolios, timeline) for name, rule in rules.items()
        ],
        wealth=wealth,
    )


def warm_up_projections() -> None:
    """Compile what a projection runs, or load it if this machine has done so before."""
    project({}, sample_parts().__getitem__, {"t": 0, "cash": 1, "stock": 1, "paths": 2, "review": "month"})
