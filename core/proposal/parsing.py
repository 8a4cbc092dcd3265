"""Checks the JSON of a proposal against its own plan and the limits, before any work."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.text import listed, printable
from goalfolio.core.base.validation import validated
from goalfolio.core.plan import ParsedPlan, read_plan
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.proposal.schema import ProposalRequest, Target
from goalfolio.core.sizing import check_solvable
from goalfolio.core.solution.frames import Step
from goalfolio.core.solution.reviewed import ReviewedManifest, describe_reviewed

SOLVES, SIMULATIONS = 30, 5
"""A proposal tries many plans, so each gets this small a part of the limits max_solve_seconds and max_path_reviews."""


@dataclass(frozen=True)
class ParsedProposal:
    """A valid request. `plan` is its plan's JSON, and `limits` hold for each plan that is tried."""

    plan: dict[str, Any]
    parsed: ParsedPlan
    targets: tuple[Target, ...]
    request: ProjectionRequest
    timeline: Timeline
    limits: Limits


def read_proposal(document: Any, limits: Limits) -> ParsedProposal:
    """Read parsed JSON. Raises `InvalidInput`, with a pointer to each wrong field."""
    if not (isinstance(document, dict) and isinstance(document.get("plan"), dict)):
        validated(ProposalRequest, document)
        raise InvalidInput(Fault("must be an object", "/plan"))
    shared = replace(limits, max_solve_seconds=limits.max_solve_seconds / SOLVES)
    parsed = _read_plan(document["plan"], limits, shared)
    asked = validated(ProposalRequest, document | {"plan": parsed.plan})
    manifest = ReviewedManifest(*describe_reviewed(parsed.problem, Step(1.0)))  # it has no frames, and needs none
    request, stress = read_request(asked.projection(), manifest, limits)
    timeline = stress.timeline
    if faults := [*_target_faults(asked, timeline), *_work_faults(request, timeline, limits)]:
        raise InvalidInput(*faults)
    return ParsedProposal(deepcopy(document["plan"]), parsed, asked.targets, request, timeline, shared)


def _read_plan(plan: dict[str, Any], limits: Limits, shared: Limits) -> ParsedPlan:
    remark = ""
    try:
        parsed = read_plan(plan, limits)
        if parsed.problem.reviews is None:
            detail = 'is required, as only a plan with reviews can aim at odds: give it "review": "month"'
            raise InvalidInput(Fault(detail, "/review", code="needs_review"))
        check_solvable(parsed, limits)
        remark = f" (a proposal tries many plans, so each gets 1/{SOLVES} of that limit)"
        check_solvable(parsed, shared)
    except InvalidInput as error:
        faults = (
            replace(each, detail=each.detail + remark, pointer=f"/plan{each.pointer or ''}") for each in error.faults
        )
        raise InvalidInput(*faults) from None
    return parsed


def _target_faults(asked: ProposalRequest, timeline: Timeline) -> Iterator[Fault]:
    names, goals = asked.plan.goal_names, [target.goal for target in asked.targets]
    for index, goal in enumerate(goals):
        pointer, shown = f"/targets/{index}/goal", f'"{printable(goal)}"'
        if goal not in names:
            nearest = get_close_matches(goal, names, n=1)
            hint = f'did you mean "{nearest[0]}"?' if nearest else f"its goals are {listed(names)}"
            yield Fault(f"the plan has no goal named {shown}; {printable(hint, 300)}", pointer)
        elif goal in goals[:index]:
            yield Fault(f"{shown} has a target already; give each goal at most one", pointer)
        elif goal not in timeline.goal_sizes:
            yield Fault(f"{shown} has no payment left {timeline.manifest.when(timeline.start.t)}", pointer)


def _work_faults(request: ProjectionRequest, timeline: Timeline, limits: Limits) -> Iterator[Fault]:
    menu = timeline.manifest.menu
    choices = len(menu.portfolios) + len(menu.funds) if menu else 1
    if request.paths > (most := limits.max_path_reviews // (SIMULATIONS * len(timeline) * choices)):
        limit = f"each plan that is tried gets 1/{SIMULATIONS} of the limit max_path_reviews"
        yield Fault(f"must be at most {most:,} for {len(timeline):,} reviews ({limit}), or review less often", "/paths")
