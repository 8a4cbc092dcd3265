"""Questions to a solved plan."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from goalfolio.api import openapi
from goalfolio.api.body import read_json_body
from goalfolio.api.dependencies import plan_of, state_between
from goalfolio.api.grid import EXPORTS
from goalfolio.api.negotiation import negotiate
from goalfolio.api.parameters import read_query
from goalfolio.api.schema import GridAnswer, GridOptions, Question
from goalfolio.core.advice.question import Query
from goalfolio.core.advice.structs import to_json
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.validation import validated
from goalfolio.service.batch.schema import PlanAction
from goalfolio.service.media import JSON
from goalfolio.service.store.jobs import JobRef


class DirectRoute(APIRoute):
    """Hands the request straight to its endpoint. FastAPI's dependency injection would cost as much as the advice."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        return self.endpoint


router = APIRouter(
    prefix="/v1/plans/{id}",
    tags=["advice"],
    responses=openapi.errors(401, 403, 404, 409, 422, 503),
    route_class=DirectRoute,
    generate_unique_id_function=openapi.operation_id,
)


@router.get(
    "/action",
    response_model=PlanAction,
    openapi_extra=openapi.operation(openapi.ID, *openapi.query(Query, t=0.9, cash=7, stock=0)),
)
async def get_action(request: Request) -> Response:
    """What to do now with these holdings: hold, buy or sell, and what to pay to the goals due today."""
    plan = await plan_of(request)
    return await _answer(request, plan, read_query(request, Query))


@router.post(
    "/action",
    response_model=PlanAction,
    responses=openapi.errors(408, 413, 415, 429),
    openapi_extra=openapi.operation(openapi.ID, body=openapi.QUESTION_BODY),
)
async def post_action(request: Request) -> Response:
    """The same, for a question in the body, which can list the `holdings` of several funds. Nothing is stored."""
    plan, settings = await plan_of(request), state_between(request).settings
    document = parse_json(await read_json_body(request), settings.max_json_depth)
    return await _answer(request, plan, validated(Question, document))


async def _answer(request: Request, plan: JobRef, query: Query) -> Response:
    action = await state_between(request).solutions.action(plan, query)
    return Response(b'{"plan_id":%b,%b' % (to_json(plan.id), to_json(action)[1:]), media_type=JSON)


@router.get(
    "/grid",
    response_model=GridAnswer,
    responses={200: {"content": {export.media_type: {} for export in EXPORTS.values()}}},
    openapi_extra=openapi.operation(openapi.ID, *openapi.query(GridOptions, t=0)),
)
async def get_grid(request: Request) -> Response:
    """The value, the trade and the payment over a grid of cash and stock, at one moment."""
    plan = await plan_of(request)
    options = read_query(request, GridOptions)
    name = options.format or negotiate(request, {export.media_type: name for name, export in EXPORTS.items()})
    export, state = EXPORTS[name], state_between(request)
    work = await state.solutions.prepare(plan, lambda advisor: export.write(advisor.grid(options)))
    content = await state.lanes.grids.run(plan.tenant, work, request.receive)
    headers = {"Vary": "Accept", "Content-Disposition": f'inline; filename="grid.{name}"'}
    return Response(content, headers=headers, media_type=export.media_type)
