"""Each picture by its name, as a figure and as a file."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar, get_args

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.checks import locate
from goalfolio.core.advice.question import Moment
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.arguments import ImageFormat, PlanPlot, ProjectionPlot
from goalfolio.core.base.errors import NotFound
from goalfolio.core.base.progress import pause
from goalfolio.core.plots.plan import draw_allocation, draw_funding, draw_portfolios, draw_regions, draw_value, later
from goalfolio.core.plots.projection import (
    draw_drawdown,
    draw_goals,
    draw_income,
    draw_stock_share,
    draw_taxes,
    draw_turnover,
    draw_wealth,
)
from goalfolio.core.plots.schema import PlotQuery, Size
from goalfolio.core.plots.style import PIXELS_PER_INCH, Panel
from goalfolio.core.projection.results import Projection
from goalfolio.core.solution.manifest import Manifest

Draw = TypeVar("Draw", bound=Callable[..., None])

_OF_A_PLAN: dict[str, Callable[[Panel, Advisor, Moment], None]] = {
    "regions": lambda panel, advisor, moment: draw_regions(panel, advisor.snapshot(moment)),
    "allocation": lambda panel, advisor, moment: draw_allocation(panel, advisor.snapshot(moment)),
    "funding": lambda panel, advisor, moment: draw_funding(panel, _next_payday(advisor, moment)),
    "value": lambda panel, advisor, moment: draw_value(panel, advisor.snapshot(moment)),
    "portfolios": draw_portfolios,
}
_OF_A_PROJECTION = {
    "wealth": draw_wealth,
    "goals": draw_goals,
    "stock_share": draw_stock_share,
    "drawdown": draw_drawdown,
    "turnover": draw_turnover,
    "taxes": draw_taxes,
    "income": draw_income,
}
_PAINTING = threading.Lock()
"""Matplotlib's settings and its cache of fonts belong to the whole process."""


def plot_plan(name: PlanPlot, advisor: Advisor, query: PlotQuery) -> Figure:
    figure = new_figure(query.width, query.height)
    draw_plan(figure, name, advisor, query.moment)
    return figure


def plot_projection(name: ProjectionPlot, manifest: Manifest, projection: Projection, size: Size) -> Figure:
    figure = new_figure(size.width, size.height)
    draw_projection(figure, name, manifest, projection)
    return figure


def plot_overview(advisor: Advisor, moment: Moment, projection: Projection | None) -> Figure:
    """Every picture on one sheet."""
    rows = 6 + bool(projection.income) if projection else 3
    figure = new_figure(1280, 500 * rows)
    places = figure.add_gridspec(rows, 2, wspace=0.05, hspace=0.05)
    halves = [places[row, column] for row in range(rows) if row != 2 for column in range(2)]
    panels = map(figure.add_subfigure, [*halves[:4], places[2, :], *halves[4:10], places[-1, :]])  # time takes a row
    for name in get_args(PlanPlot):
        draw_plan(next(panels), name, advisor, moment)
    if projection:
        for name in get_args(ProjectionPlot):
            if name != "income" or projection.income:
                draw_projection(next(panels), name, advisor.manifest, projection)
    return figure


def new_figure(width: int, height: int) -> Figure:
    return Figure((width / PIXELS_PER_INCH, height / PIXELS_PER_INCH), 2 * PIXELS_PER_INCH, layout="constrained")


def draw_plan(panel: Panel, name: PlanPlot, advisor: Advisor, moment: Moment) -> None:
    _named(name, _OF_A_PLAN)(panel, advisor, moment)


def draw_projection(panel: Panel, name: ProjectionPlot, manifest: Manifest, projection: Projection) -> None:
    _named(name, _OF_A_PROJECTION)(panel, manifest, projection)


def render(draw: Callable[[], Figure], image_format: ImageFormat) -> bytes:
    """The same bytes each time. In an SVG text stays text, so a browser has the letters that our font lacks."""
    figure, file = draw(), io.BytesIO()
    pause()
    if image_format == "svg":
        with _painting():
            figure.savefig(file, format="svg", metadata={"Date": None})
    else:
        canvas = FigureCanvasAgg(figure)
        with _painting():
            canvas.draw()  # type: ignore[no-untyped-call]
        pause()
        dots = canvas.buffer_rgba()  # type: ignore[no-untyped-call]
        imsave(file, dots, format="png", dpi=figure.dpi)  # half of the work, and it needs no lock
    return file.getvalue()


@contextmanager
def _painting() -> Iterator[None]:
    """Every other plot waits for this block, and it cannot pause, so it must be short."""
    with _PAINTING, mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "goalfolio"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _named(name: str, pictures: Mapping[str, Draw]) -> Draw:
    if name not in pictures:
        raise NotFound(f"There is no plot of this name. The names are {', '.join(pictures)}.")
    return pictures[name]


def _next_payday(advisor: Advisor, moment: Moment) -> PolicySnapshot:
    """The first due date whose goals are not yet paid, or else the last."""
    situation = locate(advisor.manifest, moment)
    due_times = advisor.manifest.of(situation.survivor).due_times
    t = due_times[min(situation.next_day - situation.paying, len(due_times) - 1)]
    return advisor.snapshot(later(advisor.manifest, moment, t, funded=False))
