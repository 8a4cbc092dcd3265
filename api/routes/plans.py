"""Create, read, list, cancel and delete plans."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from goalfolio.api import openapi
from goalfolio.api.body import read_json_body
from goalfolio.api.cursor import from_cursor, to_cursor
from goalfolio.api.dependencies import AppState, PlanRef, Tenant, state_between
from goalfolio.api.jobs import show_job, start_job
from goalfolio.api.openapi import ID, IDEMPOTENCY_KEY, PLAN_BODY, PREFER
from goalfolio.api.parameters import idempotency_key, read_query
from goalfolio.api.responses import json_response
from goalfolio.api.schema import CreateOptions, ListOptions, PlanEnvelope, PlanPage, Verdict
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.plan import ParsedPlan, read_plan
from goalfolio.core.sizing import check_solvable
from goalfolio.service.job import Kind
from goalfolio.service.replacing import compare
from goalfolio.service.settings import Settings
from goalfolio.service.store import jobs, listing, replacements, submissions
from goalfolio.service.store.replacements import Replacement

router = APIRouter(prefix="/v1/plans", tags=["plans"], responses=openapi.errors(401, 403, 503))


@router.post(
    "",
    status_code=202,
    response_model=PlanEnvelope,
    response_description="Queued. `Location` names the plan, and `Retry-After` says when to look.",
    responses={
        200: {"model": Verdict, "description": "With `validate_only`: the plan is valid."},
        201: {"model": PlanEnvelope, "description": "The job has ended; `status` says how."},
        **openapi.errors(404, 408, 413, 415, 422, 429),
    },
    openapi_extra=openapi.operation(*openapi.query(CreateOptions), PREFER, IDEMPOTENCY_KEY, body=PLAN_BODY),
)
async def create_plan(request: Request, tenant: Tenant) -> Response:
    """Validate a plan, store it and queue its solve. To change a plan, send a new one that `supersedes` it."""
    state = state_between(request)
    options, key = read_query(request, CreateOptions), idempotency_key(request)
    if options.date and options.supersedes is None:
        raise InvalidInput(Fault("applies only to a replacement; add supersedes, or leave it out", parameter="date"))
    body = await read_json_body(request)
    document, parsed = await state.lanes.quick.run(tenant, partial(validate_plan, body, state.settings))
    replaces = None
    if options.supersedes is not None:
        replaces = await state.lanes.quick.run(tenant, partial(_replacement, state, tenant, parsed, options))
    if options.validate_only:
        return json_response(Verdict(True, (*parsed.warnings, *(replaces.warnings if replaces else ()))))
    submission = submissions.Submission(
        tenant, Kind.PLAN, document, parsed.warnings, parsed.plan.metadata, options.rank, key, replaces=replaces
    )
    return await start_job(request, submission)


@router.get(
    "",
    response_model=PlanPage,
    responses=openapi.errors(422),
    openapi_extra=openapi.operation(*openapi.query(ListOptions)),
)
def list_plans(request: Request, tenant: Tenant) -> Response:
    """Your plans, newest first. A page of large plans may be short: go on until `next_cursor` is null."""
    options = read_query(request, ListOptions)
    before = None if options.cursor is None else from_cursor(options.cursor)
    selection = listing.Selection(tenant, Kind.PLAN, options.limit, options.status, options.metadata, before)
    database = state_between(request).database
    listed = listing.page(database, selection)
    items = replacements.with_links(database, listed.jobs)
    return json_response({"items": items, "next_cursor": listed.next and to_cursor(listed.next)})


@router.get(
    "/{id}",
    response_model=PlanEnvelope,
    responses=openapi.errors(404),
    openapi_extra=openapi.operation(ID, PREFER),
)
async def get_plan(request: Request, plan: PlanRef) -> Response:
    """The plan and its job."""
    return await show_job(request, plan)


@router.post(
    "/{id}/cancel",
    response_model=PlanEnvelope,
    responses=openapi.errors(404, 415),
    openapi_extra=openapi.operation(ID),
)
def cancel_plan(request: Request, plan: PlanRef) -> Response:
    """Stop the solve. A job that has ended stays as it is, and `status` says so."""
    database = state_between(request).database
    return json_response(replacements.with_links(database, [jobs.cancel(database, plan)])[0])


@router.delete("/{id}", status_code=204, responses=openapi.errors(404), openapi_extra=openapi.operation(ID))
async def delete_plan(request: Request, plan: PlanRef) -> None:
    """Remove the plan and all that belongs to it, also while it is being solved."""
    state = state_between(request)
    await run_in_threadpool(jobs.delete, state.database, plan)
    state.solutions.forget(plan)


def validate_plan(body: bytes, settings: Settings) -> tuple[dict[str, Any], ParsedPlan]:
    document = parse_json(body, settings.max_json_depth)
    parsed = read_plan(document, settings.limits)
    check_solvable(parsed, settings.limits)
    return document, parsed


def _replacement(state: AppState, tenant: str, new: ParsedPlan, options: CreateOptions) -> Replacement:
    assert options.supersedes is not None
    if options.validate_only:
        replacements.check_replaceable(state.database, tenant, options.supersedes)
    warnings = compare(state.database, tenant, options.supersedes, new, options.date, state.settings.limits)
    return Replacement(options.supersedes, options.date, warnings)
