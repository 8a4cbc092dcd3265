"""Questions to a solved plan: an action, a grid as JSON, CSV or NPZ, and plots of the plan and its projections."""

import csv
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast, get_args

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from goalfolio.api import openapi
from goalfolio.api.body import read_json_body
from goalfolio.api.dependencies import PlanRef, ProjectionRef, plan_of, state_of
from goalfolio.api.http import idempotency_key, json_response, negotiate, read_query
from goalfolio.api.schema import (
    ActionOptions,
    AskingOptions,
    GridAnswer,
    GridFormat,
    GridOptions,
    PlotOptions,
    Question,
)
from goalfolio.core.advice import structs
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.results import Action, ValueGrid
from goalfolio.core.base.arguments import ImageFormat, PlanPlot, ProjectionPlot
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.errors import NotFound
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.validation import validated
from goalfolio.core.plots.schema import Size
from goalfolio.core.projection.results import Projection
from goalfolio.service.batch.writing import with_member
from goalfolio.service.book import records
from goalfolio.service.book.conditions import with_figures
from goalfolio.service.book.schema import PlanAction
from goalfolio.service.media import CSV, JSON, to_json
from goalfolio.service.store import advice, jobs
from goalfolio.service.store.jobs import JobRef

Options = TypeVar("Options", GridOptions, PlotOptions)

_AXES = ("cash", "stock")
_SURFACES = ("value", "trade", "payment")

_MEDIA_TYPES: dict[ImageFormat, str] = {"png": "image/png", "svg": "image/svg+xml"}
_HEADERS = {  # a browser that opens an SVG directly would run its scripts with this origin's rights
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}
_FORMAT = openapi.path_choice("format", ImageFormat)
_PROJECTION = TypeAdapter(Projection)


class Export(NamedTuple):
    media_type: str
    write: Callable[[ValueGrid], bytes]


def _arrays(grid: ValueGrid) -> dict[str, np.ndarray]:
    return {name: np.ascontiguousarray(getattr(grid, name)) for name in _AXES + _SURFACES}


def _json(grid: ValueGrid) -> bytes:
    return to_json({"t": grid.t, "date": grid.date, "funded": grid.funded, **_arrays(grid)})


def _csv(grid: ValueGrid) -> bytes:
    cash, stock = np.meshgrid(grid.cash, grid.stock, indexing="ij")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_AXES + _SURFACES)
    # One cash level at a time, so that the event loop gets the interpreter in between.
    for rows in with_pauses(np.stack([cash, stock, grid.value, grid.trade, grid.payment], axis=-1)):
        writer.writerows(rows.tolist())
    return text.getvalue().encode()


def _npz(grid: ValueGrid) -> bytes:
    archive = io.BytesIO()
    day = grid.date.isoformat() if grid.date else ""
    np.savez_compressed(archive, allow_pickle=False, t=grid.t, date=day, funded=grid.funded, **_arrays(grid))
    return archive.getvalue()


EXPORTS: dict[GridFormat, Export] = {
    "json": Export(JSON, _json),
    "csv": Export(CSV, _csv),
    "npz": Export("application/x-npz", _npz),
}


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
    openapi_extra=openapi.operation(openapi.ID, *openapi.query(ActionOptions, t=0.9, cash=7, stock=0)),
)
async def get_action(request: Request) -> Response:
    """What to do now with these holdings: hold, buy or sell, and what to pay to the goals due today."""
    plan, solutions = await plan_of(request), state_of(request).solutions
    options = read_query(request, ActionOptions)
    plan = await solutions.asked(plan, options)
    return Response(_text(plan, await solutions.action(plan, options, options)), media_type=JSON)


@router.post(
    "/action",
    response_model=PlanAction,
    responses=openapi.errors(408, 413, 415, 429),
    openapi_extra=openapi.operation(
        openapi.ID, *openapi.query(AskingOptions), openapi.IDEMPOTENCY_KEY, body=openapi.QUESTION_BODY
    ),
)
async def post_action(request: Request) -> Response:
    """The same, for a question in the body, which can list `holdings`. With an `account`, the answer is recorded."""
    named, state = await plan_of(request), state_of(request)
    document = parse_json(await read_json_body(request), state.settings.max_json_depth)
    if isinstance(document, dict) and request.scope["query_string"]:
        in_query = read_query(request, AskingOptions).model_dump(exclude_none=True)
        document |= {name: value for name, value in in_query.items() if document.get(name) is None}
    question = validated(Question, document)
    in_thread, retry = partial(state.lanes.quick.run, named.tenant), None
    if question.account is not None and (key := idempotency_key(request)):
        retry = records.retry_of(key, named.id, document)
        if earlier := await in_thread(partial(advice.recorded_before, state.database, named.tenant, retry)):
            return json_response(records.opened(earlier)["answer"])
    plan = await state.solutions.asked(named, question)
    text = _text(plan, action := await state.solutions.action(plan, question, question))
    if question.account is not None:
        text = with_member(text, "advice_id", advice_id := records.new_id())
        record = records.Recorder().record(advice_id, question.account, plan.id, document, action, text)
        if earlier := await in_thread(partial(advice.add, state.database, plan.tenant, record, retry)):
            return json_response(records.opened(earlier)["answer"])
    return Response(text, media_type=JSON)


def _text(plan: JobRef, action: Action) -> bytes:
    return b'{"plan_id":%b,%b' % (to_json(plan.id), structs.to_json(action)[1:])


async def _prepared(
    request: Request, plan: JobRef, options: Options, ask: Callable[[Advisor, Options], bytes]
) -> Callable[[], bytes]:
    """The work of a slow question, to the plan that it asks for, and with the figures that the service knows."""
    solutions = state_of(request).solutions
    known = await solutions.known(plan := await solutions.asked(plan, options))

    def work(advisor: Advisor) -> bytes:
        figures, _ = known.figures(advisor.manifest, options, options.stored_conditions)
        return ask(advisor, with_figures(options, figures))

    return await solutions.prepare(plan, work)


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
    export, state = EXPORTS[name], state_of(request)
    work = await _prepared(request, plan, options, lambda advisor, query: export.write(advisor.grid(query)))
    content = await state.lanes.grids.run(plan.tenant, work, request.receive)
    headers = {"Vary": "Accept", "Content-Disposition": f'inline; filename="grid.{name}"'}
    return Response(content, headers=headers, media_type=export.media_type)


plot_router = APIRouter(
    prefix="/v1",
    tags=["plots"],
    default_response_class=Response,
    responses={
        200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}},
        **openapi.errors(401, 403, 404, 409, 422, 503),
    },
)


@plot_router.get(
    "/plans/{id}/plots/{plot}.{format}",
    openapi_extra=openapi.operation(
        openapi.ID, openapi.path_choice("plot", PlanPlot), _FORMAT, *openapi.query(PlotOptions)
    ),
)
async def plot_plan(request: Request, plan: PlanRef) -> Response:
    """The trading `regions`, the `allocation` or the `value` at a moment; or `funding` on the next due date.

    `portfolios` shows where cash is invested, by time and wealth, from the moment to the last goal.
    """
    name, image_format = _file_name(request, PlanPlot)

    def render(advisor: Advisor, query: PlotOptions) -> bytes:
        from goalfolio.core.plots import drawing  # only a process that draws pays for Matplotlib

        return drawing.render(lambda: drawing.plot_plan(name, advisor, query), image_format)

    work = await _prepared(request, plan, read_query(request, PlotOptions), render)
    return await _image(request, plan, work, image_format)


@plot_router.get(
    "/projections/{id}/plots/{plot}.{format}",
    openapi_extra=openapi.operation(
        openapi.ID, openapi.path_choice("plot", ProjectionPlot), _FORMAT, *openapi.query(Size)
    ),
)
async def plot_projection(request: Request, projection: ProjectionRef) -> Response:
    """`wealth` or `stock_share` over time, or the strategies' `goals`, `drawdown`, `turnover` or `taxes`."""
    name, image_format = _file_name(request, ProjectionPlot)
    size, state = read_query(request, Size), state_of(request)
    job = await state.lanes.quick.run(projection.tenant, partial(jobs.get, state.database, projection))
    if job.result is None:
        raise projection.not_solved(job.status)

    def render(advisor: Advisor) -> bytes:
        from goalfolio.core.plots import drawing

        result = _PROJECTION.validate_python(job.result)
        return drawing.render(lambda: drawing.plot_projection(name, advisor.manifest, result, size), image_format)

    plan = await state.lanes.quick.run(projection.tenant, partial(jobs.projected_plan, state.database, projection))
    return await _image(request, plan, await state.solutions.prepare(plan, render), image_format)


async def _image(request: Request, plan: JobRef, work: Callable[[], bytes], image_format: ImageFormat) -> Response:
    image = await state_of(request).lanes.plots.run(plan.tenant, work, request.receive)
    return Response(image, headers=_HEADERS, media_type=_MEDIA_TYPES[image_format])


def _file_name(request: Request, plots: object) -> tuple[Any, ImageFormat]:
    name, image_format, names = request.path_params["plot"], request.path_params["format"], get_args(plots)
    if name not in names or image_format not in _MEDIA_TYPES:
        raise NotFound(f"There is no such plot. There are {', '.join(names)}, each as .png or .svg.")
    return name, cast(ImageFormat, image_format)
