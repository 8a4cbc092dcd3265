"""The work behind each kind of job."""

from collections.abc import Mapping
from functools import partial

import orjson
from pydantic import BaseModel, ValidationError

from goalfolio.core.base.errors import NewerFormat
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.progress import Progress
from goalfolio.core.plan import Plan
from goalfolio.core.projection.projecting import project
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.proposal.proposing import propose_plan
from goalfolio.core.proposal.request import ProposalRequest
from goalfolio.core.solution.stored import StoredSolution
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service.batch.jobs import answer_part
from goalfolio.service.job import Kind
from goalfolio.service.media import to_json
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.store import batches, blobs, jobs, markets
from goalfolio.service.store.database import Database
from goalfolio.service.store.queue import Attempt, JobOutput
from goalfolio.worker.runner import Task

CACHE_BYTES = 32 * 1024**2
"""The size of the cache of solutions for batches. It can be small, since a plan's rows come together."""

_UNKNOWN = {"extra_forbidden", "literal_error", "enum", "union_tag_invalid"}
"""Pydantic's words for a field or a choice that a form does not have."""


def tasks_by_kind(database: Database, limits: Limits) -> Mapping[Kind, Task]:
    return {
        Kind.PLAN: partial(_solve, database, limits),
        Kind.DRAFT: partial(_solve, database, limits),
        Kind.PROJECTION: partial(_project, database, limits),
        Kind.PROPOSAL: partial(_propose, database, limits),
        Kind.PART: partial(_answer, database, SolutionCache(database, CACHE_BYTES)),
    }


def _solve(database: Database, limits: Limits, attempt: Attempt, progress: Progress) -> JobOutput:
    plan = markets.whole_plan(database, attempt.tenant, attempt.job_id, attempt.request)
    _check_known(Plan, plan)
    solution = solve_plan(plan, limits=limits, progress=progress)
    return JobOutput(solution.summary, solution.warnings, solution.blobs)


def _project(database: Database, limits: Limits, attempt: Attempt, progress: Progress) -> JobOutput:
    assert attempt.plan_id
    plan = markets.whole_plan(database, attempt.tenant, attempt.plan_id, jobs.plan_request(database, attempt.plan_id))
    _check_known(Plan, plan)
    _check_known(ProjectionRequest, attempt.request)
    solution = StoredSolution(partial(blobs.get, database, attempt.plan_id))
    return JobOutput(project(plan, solution, attempt.request, solve_plan, limits=limits, progress=progress))


def _propose(database: Database, limits: Limits, attempt: Attempt, progress: Progress) -> JobOutput:
    request, view = markets.with_whole_plan(database, attempt.tenant, attempt.request)
    _check_known(ProposalRequest, request)
    proposal = propose_plan(request, solve_plan, limits=limits, progress=progress)
    result = view.taken_out(orjson.loads(to_json(proposal)), attempt.request["plan"]) if view else proposal
    return JobOutput(result, proposal.warnings)


def _answer(database: Database, solutions: SolutionCache, attempt: Attempt, progress: Progress) -> JobOutput:
    assert attempt.plan_id
    if attempt.request.keys() - {"rollout"} != {"number"}:
        raise NewerFormat("The part of a batch needs a later Goalfolio.")
    part = batches.part(database, attempt.plan_id, attempt.request["number"])
    return JobOutput(answer_part(part, solutions, progress, attempt.request.get("rollout")))


def _check_known(form: type[BaseModel], request: object) -> None:
    """A stored request was valid when it was sent, so what is unknown in it comes from a later version."""
    try:
        form.model_validate(request)
    except ValidationError as error:
        if any(fault["type"] in _UNKNOWN for fault in error.errors()):
            raise NewerFormat("The request has a field or a choice that needs a later Goalfolio.") from None
