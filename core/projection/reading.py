"""Checks the JSON of a projection against its plan and the limits, before any work."""

from collections.abc import Iterator

from goalfolio.core.advice.forms import Moment
from goalfolio.core.advice.timing import Timing, locate
from goalfolio.core.errors import Fault, InvalidInput
from goalfolio.core.faults import validated
from goalfolio.core.limits import Limits
from goalfolio.core.projection.forms import Scenario
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.solution.index import Index


def read_scenario(document: object, index: Index, limits: Limits) -> tuple[Scenario, Timeline]:
    """Read parsed JSON, or a `Scenario`. Raises `InvalidInput`, with a pointer to each wrong field."""
    scenario = validated(Scenario, document)
    timeline = Timeline(index, _start(scenario, index), scenario.review)
    if fault := next(_faults(scenario.paths, timeline, limits), None):
        raise InvalidInput(fault)
    return scenario, timeline


def _start(scenario: Scenario, index: Index) -> Timing:
    try:
        return locate(index, Moment(t=scenario.t, date=scenario.date, funded=scenario.funded))
    except InvalidInput as error:
        raise InvalidInput(*(Fault(fault.detail, f"/{fault.parameter}") for fault in error.faults)) from None


def _faults(paths: int, timeline: Timeline, limits: Limits) -> Iterator[Fault]:
    reviews, goals = len(timeline), len(timeline.stakes)
    if not goals:
        yield Fault("must be false on the last due date, or no goal is left to project", "/funded")
    if paths > limits.max_paths:
        yield Fault(f"must be at most {limits.max_paths:,} (the limit max_paths)", "/paths")
    if paths > (most := limits.max_path_reviews // reviews):
        detail = f"must be at most {most:,} for {reviews:,} reviews (the limit max_path_reviews), or review less often"
        yield Fault(detail, "/paths")
    if paths > (most := limits.max_path_goals // goals):
        yield Fault(f"must be at most {most:,} for {goals:,} goals (the limit max_path_goals)", "/paths")
