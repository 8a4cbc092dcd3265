"""Create, read, cancel and delete proposals."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from goalfolio.api import openapi
from goalfolio.api.body import read_json_body
from goalfolio.api.dependencies import ProposalRef, Tenant, state_between
from goalfolio.api.jobs import show_job, start_job
from goalfolio.api.openapi import ID, IDEMPOTENCY_KEY, PREFER, PROPOSAL_BODY
from goalfolio.api.parameters import idempotency_key, read_query
from goalfolio.api.responses import json_response
from goalfolio.api.schema import JobOptions, ProposalEnvelope
from goalfolio.core.base.documents import parse_json
from goalfolio.core.proposal.parsing import read_proposal
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import jobs, submissions

router = APIRouter(prefix="/v1/proposals", tags=["proposals"], responses=openapi.errors(401, 403, 404, 503))


@router.post(
    "",
    status_code=202,
    response_model=ProposalEnvelope,
    response_description="Queued. `Location` names the proposal, and `Retry-After` says when to look.",
    responses={
        201: {"model": ProposalEnvelope, "description": "The job has ended; `status` says how."},
        **openapi.errors(408, 413, 415, 422, 429),
    },
    openapi_extra=openapi.operation(*openapi.query(JobOptions), PREFER, IDEMPOTENCY_KEY, body=PROPOSAL_BODY),
)
async def create_proposal(request: Request, tenant: Tenant) -> Response:
    """Queue a search for the weights that give each goal its odds, or for what it would take. No plan is stored."""
    state = state_between(request)
    options, key = read_query(request, JobOptions), idempotency_key(request)
    body = await read_json_body(request)
    document = await state.lanes.quick.run(tenant, partial(_validate, body, state.settings))
    submission = submissions.Submission(tenant, Kind.PROPOSAL, document, priority=options.rank, idempotency_key=key)
    return await start_job(request, submission)


@router.get("/{id}", response_model=ProposalEnvelope, openapi_extra=openapi.operation(ID, PREFER))
async def get_proposal(request: Request, proposal: ProposalRef) -> Response:
    """The proposal and its job."""
    return await show_job(request, proposal)


@router.post(
    "/{id}/cancel", response_model=ProposalEnvelope, responses=openapi.errors(415), openapi_extra=openapi.operation(ID)
)
def cancel_proposal(request: Request, proposal: ProposalRef) -> Response:
    """Stop the search. A job that has ended stays as it is, and `status` says so."""
    return json_response(jobs.cancel(state_between(request).database, proposal))


@router.delete("/{id}", status_code=204, openapi_extra=openapi.operation(ID))
def delete_proposal(request: Request, proposal: ProposalRef) -> None:
    """Remove the proposal, also while it runs. Plans that were sent from it stay."""
    jobs.delete(state_between(request).database, proposal)


def _validate(body: bytes, settings: Settings) -> dict[str, Any]:
    document: dict[str, Any] = parse_json(body, settings.max_json_depth)
    read_proposal(document, settings.limits)
    return document
