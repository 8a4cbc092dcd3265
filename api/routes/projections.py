"""Create, read, cancel and delete projections."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from goalfolio.api import openapi
from goalfolio.api.body import read_json_body
from goalfolio.api.dependencies import PlanRef, ProjectionRef, state_between
from goalfolio.api.jobs import show_job, start_job
from goalfolio.api.openapi import ID, IDEMPOTENCY_KEY, PREFER, PROJECTION_BODY
from goalfolio.api.parameters import idempotency_key, read_query
from goalfolio.api.responses import json_response
from goalfolio.api.schema import JobOptions, ProjectionEnvelope
from goalfolio.core.advice.question import Moment
from goalfolio.core.base.documents import parse_json
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.solution.manifest import Manifest
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import jobs, submissions

router = APIRouter(prefix="/v1", tags=["projections"], responses=openapi.errors(401, 403, 404, 503))


@router.post(
    "/plans/{id}/projections",
    status_code=202,
    response_model=ProjectionEnvelope,
    response_description="Queued. `Location` names the projection, and `Retry-After` says when to look.",
    responses={
        201: {"model": ProjectionEnvelope, "description": "The job has ended; `status` says how."},
        **openapi.errors(408, 409, 413, 415, 422, 429),
    },
    openapi_extra=openapi.operation(ID, *openapi.query(JobOptions), PREFER, IDEMPOTENCY_KEY, body=PROJECTION_BODY),
)
async def create_projection(request: Request, plan: PlanRef) -> Response:
    """Queue a simulation of a solved plan: the odds of each goal, and what it takes to raise them."""
    state = state_between(request)
    options, key = read_query(request, JobOptions), idempotency_key(request)
    body = await read_json_body(request)
    manifest = await state.solutions.ask(plan, Moment(), lambda advisor: advisor.manifest)
    document = await state.lanes.quick.run(plan.tenant, partial(_validate, body, manifest, state.settings))
    submission = submissions.Submission(
        plan.tenant, Kind.PROJECTION, document, priority=options.rank, idempotency_key=key, plan_id=plan.id
    )
    return await start_job(request, submission)


@router.get("/projections/{id}", response_model=ProjectionEnvelope, openapi_extra=openapi.operation(ID, PREFER))
async def get_projection(request: Request, projection: ProjectionRef) -> Response:
    """The projection and its job."""
    return await show_job(request, projection)


@router.post(
    "/projections/{id}/cancel",
    response_model=ProjectionEnvelope,
    responses=openapi.errors(415),
    openapi_extra=openapi.operation(ID),
)
def cancel_projection(request: Request, projection: ProjectionRef) -> Response:
    """Stop the simulation. A job that has ended stays as it is, and `status` says so."""
    return json_response(jobs.cancel(state_between(request).database, projection))


@router.delete("/projections/{id}", status_code=204, openapi_extra=openapi.operation(ID))
def delete_projection(request: Request, projection: ProjectionRef) -> None:
    """Remove the projection, also while it runs. Deleting its plan does the same."""
    jobs.delete(state_between(request).database, projection)


def _validate(body: bytes, manifest: Manifest, settings: Settings) -> dict[str, Any]:
    document: dict[str, Any] = parse_json(body, settings.max_json_depth)
    read_request(document, manifest, settings.limits)
    return document
