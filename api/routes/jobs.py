"""The routes of plans, projections and proposals, and what all jobs share: starting one, and waiting for it."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from goalfolio.api import openapi
from goalfolio.api.body import read_json_body
from goalfolio.api.dependencies import AppState, PlanRef, ProjectionRef, ProposalRef, Tenant, state_of
from goalfolio.api.http import idempotency_key, json_response, read_query, wait_seconds
from goalfolio.api.openapi import ID, IDEMPOTENCY_KEY, PLAN_BODY, PREFER, PROJECTION_BODY, PROPOSAL_BODY
from goalfolio.api.schema import (
    CreateOptions,
    DeleteOptions,
    JobListOptions,
    ListOptions,
    PlanEnvelope,
    PlanPage,
    ProjectionEnvelope,
    ProjectionOptions,
    ProposalEnvelope,
    ProposalOptions,
    Verdict,
)
from goalfolio.core.advice.question import CONDITIONS, Moment
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.errors import DatabaseUnavailable, Fault, InvalidInput
from goalfolio.core.plan import ParsedPlan, read_plan
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.proposal.request import Asked
from goalfolio.core.sizing import check_solvable
from goalfolio.service.batch.schema import Asking
from goalfolio.service.book.conditions import Assumptions, Known, Unsolved
from goalfolio.service.job import Job, Kind
from goalfolio.service.plan_job import PlanJob
from goalfolio.service.replacing import compare
from goalfolio.service.settings import Settings
from goalfolio.service.store import conditions, jobs, markets, replacements, submissions
from goalfolio.service.store.jobs import ID_PATTERN, Cursor, JobRef
from goalfolio.service.store.replacements import Replacement
from goalfolio.service.store.submissions import Submission

plans = APIRouter(prefix="/v1/plans", tags=["plans"], responses=openapi.errors(401, 403, 503))

MOST_WORKERS_WOKEN = 32
"""Any others are woken by the sweepers."""

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)
_CURSOR = re.compile(f"([0-9a-f]{{14}})({ID_PATTERN})")


@plans.post(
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
    state = state_of(request)
    options, key = read_query(request, CreateOptions), idempotency_key(request)
    if options.date and options.supersedes is None:
        raise InvalidInput(Fault("applies only to a replacement; add supersedes, or leave it out", parameter="date"))
    body = await read_json_body(request)
    submission = await state.lanes.quick.run(tenant, partial(_read_plan, state, tenant, body, options, key))
    if options.validate_only:
        of_replacing = submission.replaces.warnings if submission.replaces else ()
        return json_response(Verdict(True, (*submission.warnings, *of_replacing)))
    return await start_job(request, submission)


@plans.get(
    "",
    response_model=PlanPage,
    responses=openapi.errors(422),
    openapi_extra=openapi.operation(*openapi.query(ListOptions)),
)
def list_plans(request: Request, tenant: Tenant) -> Response:
    """Your plans, newest first. A page of large plans may be short: go on until `next_cursor` is null."""
    options = read_query(request, ListOptions)
    return list_jobs(request, tenant, Kind.PLAN, options, options.metadata)


@plans.get(
    "/{id}",
    response_model=PlanEnvelope,
    responses=openapi.errors(404, 422),
    openapi_extra=openapi.operation(ID, openapi.query(Asking)[0], PREFER),
)
async def get_plan(request: Request, plan: PlanRef) -> Response:
    """The plan and its job."""
    return await show_job(request, await state_of(request).solutions.asked(plan, read_query(request, Asking)))


@plans.post(
    "/{id}/cancel",
    response_model=PlanEnvelope,
    responses=openapi.errors(404, 415),
    openapi_extra=openapi.operation(ID),
)
def cancel_plan(request: Request, plan: PlanRef) -> Response:
    """Stop the solve. A job that has ended stays as it is, and `status` says so."""
    database = state_of(request).database
    return json_response(replacements.with_links(database, [jobs.cancel(database, plan)])[0])


@plans.delete(
    "/{id}",
    status_code=204,
    responses=openapi.errors(404, 422),
    openapi_extra=openapi.operation(ID, *openapi.query(DeleteOptions)),
)
async def delete_plan(request: Request, plan: PlanRef) -> None:
    """Remove the plan and all that belongs to it, also while it is being solved. Records of its advice stay."""
    state = state_of(request)
    if read_query(request, DeleteOptions).chain:
        for plan_id in await run_in_threadpool(replacements.delete_chain, state.database, plan):
            state.solutions.forget(plan._replace(id=plan_id))
    else:
        await run_in_threadpool(jobs.delete, state.database, plan)
        state.solutions.forget(plan)


def validate_plan(document: object, settings: Settings) -> ParsedPlan:
    parsed = read_plan(document, settings.limits)
    check_solvable(parsed, settings.limits)
    return parsed


def _read_plan(state: AppState, tenant: str, body: bytes, options: CreateOptions, key: str | None) -> Submission:
    document = parse_json(body, state.settings.max_json_depth)
    view = markets.for_new_plan(state.database, tenant, document)
    old = markets.of_plan(state.database, tenant, options.supersedes) if view and options.supersedes else None
    if view and old and options.date:
        view = view.following(old, options.date, document)
    parsed = validate_plan(view.written_into(document) if view else document, state.settings)
    replaces = None if options.supersedes is None else _replacement(state, tenant, parsed, options)
    warnings, metadata = parsed.warnings, parsed.plan.metadata
    return Submission(tenant, Kind.PLAN, document, warnings, metadata, options.rank, key, replaces=replaces, view=view)


def _replacement(state: AppState, tenant: str, new: ParsedPlan, options: CreateOptions) -> Replacement:
    assert options.supersedes is not None
    if options.validate_only:
        replacements.check_replaceable(state.database, tenant, options.supersedes)
    warnings = compare(state.database, tenant, options.supersedes, new, options.date, state.settings.limits)
    return Replacement(options.supersedes, options.date, warnings)


def list_jobs(request: Request, tenant: str, kind: Kind, options: JobListOptions, label: str | None = None) -> Response:
    database = state_of(request).database
    selection = jobs.Selection(tenant, kind, options.limit, options.status, label, from_cursor(options.cursor))
    listed = jobs.page(database, selection)
    items = replacements.with_links(database, listed.jobs) if kind is Kind.PLAN else listed.jobs
    return json_response({"items": items, "next_cursor": to_cursor(listed.next)})


def to_cursor(position: Cursor | None) -> str | None:
    return position and f"{(position.created_at - _EPOCH) // _MICROSECOND:014x}{position.id}"


def from_cursor(cursor: str | None) -> Cursor | None:
    if cursor is None:
        return None
    if found := _CURSOR.fullmatch(cursor):
        return Cursor(_EPOCH + int(found[1], 16) * _MICROSECOND, found[2])
    raise InvalidInput(Fault("must be the next_cursor of an earlier page", parameter="cursor"))


projections = APIRouter(prefix="/v1", tags=["projections"], responses=openapi.errors(401, 403, 404, 503))


@projections.post(
    "/plans/{id}/projections",
    status_code=202,
    response_model=ProjectionEnvelope,
    response_description="Queued. `Location` names the projection, and `Retry-After` says when to look.",
    responses={
        201: {"model": ProjectionEnvelope, "description": "The job has ended; `status` says how."},
        **openapi.errors(408, 409, 413, 415, 422, 429),
    },
    openapi_extra=openapi.operation(
        ID, *openapi.query(ProjectionOptions), PREFER, IDEMPOTENCY_KEY, body=PROJECTION_BODY
    ),
)
async def create_projection(request: Request, plan: PlanRef) -> Response:
    """Queue a simulation of a solved plan: the odds of each goal, and what it takes to raise them."""
    state = state_of(request)
    options, key = read_query(request, ProjectionOptions), idempotency_key(request)
    body, plan = await read_json_body(request), await state.solutions.asked(plan, options)
    manifest = await state.solutions.ask(plan, Moment(), lambda advisor: advisor.manifest)
    known = await state.solutions.known(plan)

    def read() -> Submission:
        document = parse_json(body, state.settings.max_json_depth)
        asked, _ = read_request(document, manifest, state.settings.limits)
        sent = Submission(plan.tenant, Kind.PROJECTION, document, (), {}, options.rank, key, plan.id)
        return _with_conditions(sent, known, manifest, Moment.of(asked), options.stored_conditions)

    return await start_job(request, await state.lanes.quick.run(plan.tenant, read))


@projections.get("/projections/{id}", response_model=ProjectionEnvelope, openapi_extra=openapi.operation(ID, PREFER))
async def get_projection(request: Request, projection: ProjectionRef) -> Response:
    """The projection and its job."""
    return await show_job(request, projection)


@projections.post(
    "/projections/{id}/cancel",
    response_model=ProjectionEnvelope,
    responses=openapi.errors(415),
    openapi_extra=openapi.operation(ID),
)
def cancel_projection(request: Request, projection: ProjectionRef) -> Response:
    """Stop the simulation. A job that has ended stays as it is, and `status` says so."""
    return json_response(jobs.cancel(state_of(request).database, projection))


@projections.delete("/projections/{id}", status_code=204, openapi_extra=openapi.operation(ID))
def delete_projection(request: Request, projection: ProjectionRef) -> None:
    """Remove the projection, also while it runs. Deleting its plan does the same."""
    jobs.delete(state_of(request).database, projection)


def _with_conditions(
    sent: Submission, known: Known, plan: Assumptions, moment: Moment, from_store: bool | None
) -> Submission:
    """The job's request gets the figures that the service knows, so that it shows which were used."""
    figures, _ = known.figures(plan, moment, from_store)
    return replace(sent, filled_in={name: figures.get(name) for name in CONDITIONS if getattr(moment, name) is None})


proposals = APIRouter(prefix="/v1/proposals", tags=["proposals"], responses=openapi.errors(401, 403, 404, 503))


@proposals.post(
    "",
    status_code=202,
    response_model=ProposalEnvelope,
    response_description="Queued. `Location` names the proposal, and `Retry-After` says when to look.",
    responses={
        201: {"model": ProposalEnvelope, "description": "The job has ended; `status` says how."},
        **openapi.errors(408, 413, 415, 422, 429),
    },
    openapi_extra=openapi.operation(*openapi.query(ProposalOptions), PREFER, IDEMPOTENCY_KEY, body=PROPOSAL_BODY),
)
async def create_proposal(request: Request, tenant: Tenant) -> Response:
    """Queue a search for the weights that give each goal its odds, or for what it would take. No plan is stored."""
    state = state_of(request)
    options, key = read_query(request, ProposalOptions), idempotency_key(request)
    body = await read_json_body(request)

    def read() -> Submission:
        document = parse_json(body, state.settings.max_json_depth)
        whole, _ = markets.with_whole_plan(state.database, tenant, document)
        proposal = Asked(whole, state.settings.limits)
        sent = Submission(tenant, Kind.PROPOSAL, document, priority=options.rank, idempotency_key=key)
        known, plan = Known(conditions.by_currency(state.database, tenant)), Unsolved.of(proposal.problem)
        return _with_conditions(sent, known, plan, Moment.of(proposal.request), options.stored_conditions)

    return await start_job(request, await state.lanes.quick.run(tenant, read))


@proposals.get("/{id}", response_model=ProposalEnvelope, openapi_extra=openapi.operation(ID, PREFER))
async def get_proposal(request: Request, proposal: ProposalRef) -> Response:
    """The proposal and its job."""
    return await show_job(request, proposal)


@proposals.post(
    "/{id}/cancel", response_model=ProposalEnvelope, responses=openapi.errors(415), openapi_extra=openapi.operation(ID)
)
def cancel_proposal(request: Request, proposal: ProposalRef) -> Response:
    """Stop the search. A job that has ended stays as it is, and `status` says so."""
    return json_response(jobs.cancel(state_of(request).database, proposal))


@proposals.delete("/{id}", status_code=204, openapi_extra=openapi.operation(ID))
def delete_proposal(request: Request, proposal: ProposalRef) -> None:
    """Remove the proposal, also while it runs. Plans that were sent from it stay."""
    jobs.delete(state_of(request).database, proposal)


async def start_job(request: Request, submission: Submission) -> Response:
    state = state_of(request)
    job = await run_in_threadpool(submissions.submit, state.database, submission, state.settings)
    return await answer_started(request, submission, job)


async def answer_started(request: Request, submission: Submission, job: Job, workers: int = 1) -> Response:
    """Wake as many workers as the stored job can keep busy, and answer with its envelope."""
    if (broker := state_of(request).broker) and not job.ended:
        for _ in range(min(workers, MOST_WORKERS_WOKEN)):
            broker.wake_worker()
    job, headers = await _wait_if_preferred(request, JobRef(submission.tenant, submission.kind, job.id), job)
    return json_response(
        job, 201 if job.ended else 202, {"Location": f"{submission.kind.collection}/{job.id}"} | headers
    )


async def show_job(request: Request, ref: JobRef) -> Response:
    job = await run_in_threadpool(_get, state_of(request), ref)
    job, headers = await _wait_if_preferred(request, ref, job)
    return json_response(job, headers=headers)


def _get(state: AppState, ref: JobRef) -> Job[Any]:
    job = jobs.get(state.database, ref)
    return replacements.with_links(state.database, [job])[0] if ref.kind is Kind.PLAN else job


async def _wait_if_preferred(request: Request, ref: JobRef, job: Job) -> tuple[Job, dict[str, str]]:
    """The job after the wait that `Prefer` asks for, and the headers of the answer."""
    state, headers = state_of(request), {"Vary": "Prefer"}
    if seconds := wait_seconds(request):
        headers["Preference-Applied"] = f"wait={seconds:g}"
        if not job.ended:
            await state.long_poller.wait(job.id, seconds)
            with suppress(DatabaseUnavailable):  # the job is stored, and the caller must learn its id
                job = await run_in_threadpool(_get, state, ref)
    if isinstance(job, PlanJob) and job.supersedes:  # whoever sees the new plan solved finds the old one warning
        state.solutions.forget(ref._replace(id=job.supersedes))
    return job, headers if job.ended else headers | {"Retry-After": "1"}
