"""Pictures of a solved plan and of a projection."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast, get_args

from fastapi import APIRouter, Request, Response
from pydantic import TypeAdapter

from goalfolio.api import openapi
from goalfolio.api.dependencies import PlanRef, ProjectionRef, state_between
from goalfolio.api.parameters import read_query
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.base.arguments import ImageFormat, PlanPlot, ProjectionPlot
from goalfolio.core.base.errors import NotFound
from goalfolio.core.plots.schema import PlotQuery, Size
from goalfolio.core.projection.results import Projection
from goalfolio.service.store import jobs
from goalfolio.service.store.jobs import JobRef

_MEDIA_TYPES: dict[ImageFormat, str] = {"png": "image/png", "svg": "image/svg+xml"}
_HEADERS = {  # a browser that opens an SVG directly would run its scripts with this origin's rights
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
}
_FORMAT = openapi.path_choice("format", ImageFormat)
_PROJECTION = TypeAdapter(Projection)

router = APIRouter(
    prefix="/v1",
    tags=["plots"],
    default_response_class=Response,
    responses={
        200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}},
        **openapi.errors(401, 403, 404, 409, 422, 503),
    },
)


@router.get(
    "/plans/{id}/plots/{plot}.{format}",
    openapi_extra=openapi.operation(
        openapi.ID, openapi.path_choice("plot", PlanPlot), _FORMAT, *openapi.query(PlotQuery)
    ),
)
async def plot_plan(request: Request, plan: PlanRef) -> Response:
    """The trading `regions`, the `allocation` or the `value` at a moment; or `funding` on the next due date.

    `portfolios` shows where cash is invested, by time and wealth, from the moment to the last goal.
    """
    name, image_format = _file_name(request, PlanPlot)
    query = read_query(request, PlotQuery)

    def render(advisor: Advisor) -> bytes:
        from goalfolio.core.plots import drawing  # only a process that draws pays for Matplotlib

        return drawing.render(lambda: drawing.plot_plan(name, advisor, query), image_format)

    return await _image(request, plan, render, image_format)


@router.get(
    "/projections/{id}/plots/{plot}.{format}",
    openapi_extra=openapi.operation(
        openapi.ID, openapi.path_choice("plot", ProjectionPlot), _FORMAT, *openapi.query(Size)
    ),
)
async def plot_projection(request: Request, projection: ProjectionRef) -> Response:
    """`wealth` or `stock_share` over time, or the strategies' `goals`, `drawdown`, `turnover` or `taxes`."""
    name, image_format = _file_name(request, ProjectionPlot)
    size, state = read_query(request, Size), state_between(request)
    job = await state.lanes.quick.run(projection.tenant, partial(jobs.get, state.database, projection))
    if job.result is None:
        raise projection.not_solved(job.status)

    def render(advisor: Advisor) -> bytes:
        from goalfolio.core.plots import drawing

        result = _PROJECTION.validate_python(job.result)
        return drawing.render(lambda: drawing.plot_projection(name, advisor.manifest, result, size), image_format)

    plan = await state.lanes.quick.run(projection.tenant, partial(jobs.projected_plan, state.database, projection))
    return await _image(request, plan, render, image_format)


async def _image(
    request: Request, plan: JobRef, render: Callable[[Advisor], bytes], image_format: ImageFormat
) -> Response:
    state = state_between(request)
    image = await state.lanes.plots.run(plan.tenant, await state.solutions.prepare(plan, render), request.receive)
    return Response(image, headers=_HEADERS, media_type=_MEDIA_TYPES[image_format])


def _file_name(request: Request, plots: object) -> tuple[Any, ImageFormat]:
    name, image_format, names = request.path_params["plot"], request.path_params["format"], get_args(plots)
    if name not in names or image_format not in _MEDIA_TYPES:
        raise NotFound(f"There is no such plot. There are {', '.join(names)}, each as .png or .svg.")
    return name, cast(ImageFormat, image_format)
