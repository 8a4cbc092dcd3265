"""Checks the JSON of a projection against its plan and the limits, before any work."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from goalfolio.core.advice.checks import Held, held_funds, holding_row, locate
from goalfolio.core.advice.lots import lot_rows
from goalfolio.core.advice.question import HoldingsQuery, Moment
from goalfolio.core.advice.results import TaxLot
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.validation import validated
from goalfolio.core.kernels.compiling import Floats, Records
from goalfolio.core.model.baskets import HOLDING
from goalfolio.core.model.problem import Situation
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.scenarios import Scenario, read_scenario
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.solution.manifest import Manifest


def read_request(
    document: object, manifest: Manifest, limits: Limits, runs: int = 1
) -> tuple[ProjectionRequest, Scenario]:
    """Read parsed JSON, or a `ProjectionRequest`. Raises `InvalidInput`, with a pointer to each wrong field.

    So many `runs` of it share the limit on work.
    """
    request = validated(ProjectionRequest, document)
    review = request.review if request.states("review") else manifest.review or request.review
    timeline = Timeline(manifest, _start(request, manifest), review)
    if not timeline.goal_sizes and timeline.start.on_due_date:
        raise InvalidInput(Fault("must be false on the last due date, or no goal is left to project", "/funded"))
    if not timeline.goal_sizes:
        pointer = "/date" if request.date else "/t"
        raise InvalidInput(Fault("is past the last goal, so no goal is left to project", pointer))
    scenario = read_scenario(request.scenario, timeline)
    paths = request.paths
    if windows := scenario.windows:  # each meets several lives
        paths = windows * (max(paths // windows, 1) if manifest.lives else 1)
    if excess := next(_excesses(paths, scenario, limits, runs), None):
        if paths == windows:
            detail = f"has {paths:,} windows, but the paths {excess}; narrow it with from and to"
            raise InvalidInput(Fault(detail, "/scenario/history"))
        raise InvalidInput(Fault(excess, "/paths"))
    stock = math.fsum(each.value for each in starting_funds(request, manifest))
    return request.model_copy(update={"stock": stock, "paths": paths}), scenario


def starting_funds(request: ProjectionRequest, manifest: Manifest) -> list[Held]:
    """They are traded in any fraction of a share."""
    query = HoldingsQuery.model_construct(
        cash=0.0,
        stock=request.stock,
        basis=request.basis,
        holdings=request.holdings,
        date=request.date,
        peak=request.peak,
    )
    return [msgspec.structs.replace(each, lot=None) for each in held_funds(manifest, query, trades=False)]


def starting_holdings(request: ProjectionRequest, manifest: Manifest) -> tuple[Records, Floats]:
    """As the kernels take them, with their tax lots. Only a menu has any."""
    lots: list[TaxLot] = []
    rows = [holding_row(manifest, each, lots) for each in starting_funds(request, manifest)] if manifest.menu else []
    return np.array(rows, HOLDING), lot_rows(lots)


def _start(request: ProjectionRequest, manifest: Manifest) -> Situation:
    try:
        starting_funds(request, manifest)
        return locate(manifest, Moment.of(request))
    except InvalidInput as error:
        raise InvalidInput(*(Fault(fault.detail, f"/{fault.parameter}") for fault in error.faults)) from None


def _excesses(paths: int, scenario: Scenario, limits: Limits, runs: int) -> Iterator[str]:
    """Each limit that so many paths would break."""
    reviews, goals, menu = len(scenario.timeline), len(scenario.timeline.goal_sizes), scenario.timeline.manifest.menu
    if paths > limits.max_paths:
        yield f"must be at most {limits.max_paths:,} (the limit max_paths)"
    choices = len(menu.portfolios) + len(menu.funds) if menu else 1
    of_menu = f" of {choices} portfolios and funds" if menu else ""
    if paths > (most := limits.max_path_reviews // (runs * reviews * choices)):
        limit = "the limit max_path_reviews" + f", which {runs} simulations share" * (runs > 1)
        detail = f"must be at most {most:,} for {reviews:,} reviews{of_menu} ({limit})"
        yield f"{detail}, or review less often"
    if scenario.past and paths > (most := limits.max_path_reviews // (scenario.past.months * choices)):
        yield f"must be at most {most:,} for {scenario.past.months:,} months{of_menu} (the limit max_path_reviews)"
    if paths > (most := limits.max_path_goals // goals):
        yield f"must be at most {most:,} for {goals:,} goals (the limit max_path_goals)"
