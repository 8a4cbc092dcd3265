"""Views of the market, and their rollouts."""

import datetime as dt
from functools import partial

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from goalfolio.api import openapi
from goalfolio.api.body import read_body, read_json_body
from goalfolio.api.dependencies import RolloutRef, Tenant, state_of
from goalfolio.api.http import idempotency_key, json_response, read_query
from goalfolio.api.openapi import ID, IDEMPOTENCY_KEY, PREFER, VIEW_BODY, VIEW_NAME
from goalfolio.api.routes.jobs import MOST_WORKERS_WOKEN, answer_started, list_jobs, show_job
from goalfolio.api.schema import JobListOptions, RolloutEnvelope, RolloutOptions, RolloutPage, ViewList
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.service.book.schema import StoredView
from goalfolio.service.book.views import is_name, read_view
from goalfolio.service.job import Kind, Rank, Status
from goalfolio.service.store import jobs, markets, rollouts
from goalfolio.service.store.submissions import Submission

router = APIRouter(prefix="/v1", tags=["markets"], responses=openapi.errors(401, 403, 503))


@router.put(
    "/markets/{name}",
    response_model=StoredView,
    responses=openapi.errors(404, 408, 413, 415, 422, 429),
    openapi_extra=openapi.operation(VIEW_NAME, body=VIEW_BODY),
)
async def put_market(request: Request, tenant: Tenant) -> Response:
    """Store a new version, unless the latest is the same. New plans take it, and no solved plan changes."""
    state, name = state_of(request), request.path_params["name"]
    if not is_name(name):
        raise InvalidInput(Fault("must be 1 to 64 ASCII letters, digits or any of _ . @ -", parameter="name"))
    body = await read_json_body(request)

    def store() -> StoredView:
        document, warnings = read_view(parse_json(body, state.settings.max_json_depth), state.settings.limits)
        return markets.put(state.database, tenant, name, document, warnings)

    return json_response(await state.lanes.quick.run(tenant, store))


@router.get("/markets", response_model=ViewList, openapi_extra=openapi.operation())
def list_markets(request: Request, tenant: Tenant) -> Response:
    """The latest version of each of your views."""
    return json_response(ViewList(markets.every(state_of(request).database, tenant)))


@router.get(
    "/markets/{name}",
    response_model=ViewList,
    responses=openapi.errors(404),
    openapi_extra=openapi.operation(VIEW_NAME),
)
def get_market(request: Request, tenant: Tenant) -> Response:
    """Every version of a view, newest first."""
    return json_response(ViewList(markets.versions(state_of(request).database, tenant, request.path_params["name"])))


@router.post(
    "/markets/{name}/rollouts",
    status_code=202,
    response_model=RolloutEnvelope,
    response_description="Started. `Location` names the rollout, and `Retry-After` says when to look.",
    responses={
        201: {"model": RolloutEnvelope, "description": "The job has ended; `status` says how."},
        **openapi.errors(404, 408, 413, 415, 422, 429),
    },
    openapi_extra=openapi.operation(VIEW_NAME, *openapi.query(RolloutOptions), PREFER, IDEMPOTENCY_KEY),
)
async def create_rollout(request: Request, tenant: Tenant) -> Response:
    """Solve every current plan with an earlier version of this view anew. No answer changes until it is activated."""
    state, name = state_of(request), request.path_params["name"]
    options, key = read_query(request, RolloutOptions), idempotency_key(request)
    if (await read_body(request, "max_body_bytes")).strip() not in (b"", b"{}"):
        raise InvalidInput(Fault("a rollout takes no body; PUT the view first, and give any date as ?date="))
    latest, *_ = await state.lanes.quick.run(tenant, partial(markets.versions, state.database, tenant, name))
    sent = {"market": name} | options.model_dump(mode="json", exclude_none=True)
    today = {} if options.date else {"date": dt.datetime.now(dt.UTC).date().isoformat()}
    filled_in = {"version": latest.version, **today}
    submission = Submission(tenant, Kind.ROLLOUT, sent, priority=Rank.LOW, idempotency_key=key, filled_in=filled_in)
    job = await run_in_threadpool(rollouts.submit, state.database, submission, state.settings)
    return await answer_started(request, submission, job, MOST_WORKERS_WOKEN)


@router.get(
    "/rollouts",
    response_model=RolloutPage,
    responses=openapi.errors(422),
    openapi_extra=openapi.operation(*openapi.query(JobListOptions)),
)
def list_rollouts(request: Request, tenant: Tenant) -> Response:
    """Your rollouts, newest first."""
    return list_jobs(request, tenant, Kind.ROLLOUT, read_query(request, JobListOptions))


@router.get(
    "/rollouts/{id}",
    response_model=RolloutEnvelope,
    responses=openapi.errors(404),
    openapi_extra=openapi.operation(ID, PREFER),
)
async def get_rollout(request: Request, rollout: RolloutRef) -> Response:
    """The rollout and its job. It succeeds even if some plans fail, and its `result` names those."""
    return await show_job(request, rollout)


@router.post(
    "/rollouts/{id}/activate",
    response_model=RolloutEnvelope,
    responses=openapi.errors(404, 409, 415),
    openapi_extra=openapi.operation(ID),
)
def activate_rollout(request: Request, rollout: RolloutRef) -> Response:
    """Let the new plans replace the old, in one step. A second call changes nothing."""
    return json_response(rollouts.activate(state_of(request).database, rollout))


@router.post(
    "/rollouts/{id}/cancel",
    response_model=RolloutEnvelope,
    responses=openapi.errors(404, 415),
    openapi_extra=openapi.operation(ID),
)
def cancel_rollout(request: Request, rollout: RolloutRef) -> Response:
    """Stop solving, and drop what was solved. A job that has ended stays as it is, and `status` says so."""
    database = state_of(request).database
    if (job := jobs.cancel(database, rollout)).status is Status.CANCELLED:
        rollouts.discard(database, rollout.id)
    return json_response(job)


@router.delete("/rollouts/{id}", status_code=204, responses=openapi.errors(404), openapi_extra=openapi.operation(ID))
def delete_rollout(request: Request, rollout: RolloutRef) -> None:
    """Remove the rollout, with its new plans unless they were activated."""
    database = state_of(request).database
    jobs.delete(database, rollout)
    rollouts.discard(database, rollout.id)
