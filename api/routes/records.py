"""The record of the advice that was given."""

from fastapi import APIRouter, Request, Response

from goalfolio.api import openapi
from goalfolio.api.dependencies import Tenant, state_of
from goalfolio.api.http import json_response, read_query
from goalfolio.api.routes.jobs import from_cursor, to_cursor
from goalfolio.api.schema import AdviceOptions, AdvicePage, ForgetOptions
from goalfolio.service.book.records import opened
from goalfolio.service.book.schema import AdviceWithPlan
from goalfolio.service.store import advice

router = APIRouter(prefix="/v1/advice", tags=["records"], responses=openapi.errors(401, 403, 503))


@router.get(
    "",
    response_model=AdvicePage,
    responses=openapi.errors(422),
    openapi_extra=openapi.operation(*openapi.query(AdviceOptions)),
)
def list_advice(request: Request, tenant: Tenant) -> Response:
    """Your records, newest first. A page of large ones may be short: go on until `next_cursor` is null."""
    asked = read_query(request, AdviceOptions)
    selection = advice.Selection(tenant, asked.limit, asked.account, asked.first, asked.last, from_cursor(asked.cursor))
    found, following = advice.page(state_of(request).database, selection)
    return json_response({"items": list(map(opened, found)), "next_cursor": to_cursor(following)})


@router.get(
    "/{id}", response_model=AdviceWithPlan, responses=openapi.errors(404), openapi_extra=openapi.operation(openapi.ID)
)
def get_advice(request: Request, tenant: Tenant) -> Response:
    """The question, the answer, the plan and the versions, also once the plan or the batch is deleted."""
    return json_response(opened(*advice.get(state_of(request).database, tenant, request.path_params["id"])))


@router.delete(
    "",
    status_code=204,
    responses=openapi.errors(422),
    openapi_extra=openapi.operation(*openapi.query(ForgetOptions, account="A-1")),
)
def delete_advice(request: Request, tenant: Tenant) -> None:
    """Delete all of an account's records, and the copies of plans that only they name."""
    advice.forget(state_of(request).database, tenant, read_query(request, ForgetOptions).account)
