"""`goalfolio solve`."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import orjson

from goalfolio.cli import files, report, terminal
from goalfolio.cli.files import read_plan_file
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import HoldingsQuery, Moment
from goalfolio.core.base.arguments import ImageFormat, PlanPlot, ProjectionPlot
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.progress import Progress
from goalfolio.core.base.validation import validated
from goalfolio.core.kernels.loading import (
    KernelNotReady,
    WarmUpStep,
    can_share,
    only_cached,
    share_compiling,
    waiting_for_kernels,
)
from goalfolio.core.plan import read_plan
from goalfolio.core.plots.schema import PlotQuery, Size
from goalfolio.core.projection.projecting import project
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.results import Projection
from goalfolio.core.solution.stored import SolvedPlan
from goalfolio.core.solver.solve import solve_plan

_HISTORY_FLAGS = {"/scenario/history/trace", "/scenario/history/series"}
_IMAGE_FORMATS: dict[str, ImageFormat] = {".png": "png", ".svg": "svg"}


@contextmanager
def _holdings_as_flag() -> Iterator[None]:
    """Each of the holdings is a flag --holding, so an error names that."""
    try:
        yield
    except InvalidInput as error:
        faults = (replace(each, parameter="holding") if each.parameter == "holdings" else each for each in error.faults)
        raise InvalidInput(*faults) from None


@_holdings_as_flag()
def solve(
    path: Path,
    conditions: list[Path],
    asked: dict[str, Any],
    odds: dict[str, Any] | None,
    plot: Path | None,
    *,
    as_json: bool,
) -> None:
    """`asked` is the query, and `odds` what a projection adds to it."""
    plan, timed = read_plan_file(path), bool(asked.keys() & {"t", "date"})
    query = validated(HoldingsQuery, asked if timed else asked | {"t": 0}, parameters=True)
    query = _with_conditions(query, plan, conditions) if conditions else query
    request = None if odds is None else _request(query, odds)
    _check_plot(plot)
    with terminal.progress_bar() as start, ExitStack() as compilers:
        solved = _solved(plan, start, compilers)
        advisor = Advisor(solved.open())
        action = waiting_for_kernels(partial(advisor.action, query))
        if request and request.peak and query.withdraw:  # a withdrawal is no fall
            left = 1 - query.withdraw / max(action.query.cash + action.query.stock, query.withdraw)
            request = request.model_copy(update={"peak": left * request.peak})
        goals_remain = action.next_goal or action.funding
        projection = _project(plan, advisor, request, start("Simulating")) if request and goals_remain else None
        if plot:
            start("Drawing")
            _draw(plot, advisor, Moment.of(query), projection)
    if as_json:
        answer = {"summary": solved.summary, "warnings": solved.warnings, "action": action, "projection": projection}
        files.write(files.STANDARD, orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE))
    else:
        report.show(advisor.manifest, solved.warnings, action, projection, request.scenario if request else None)
    if not timed and (first_day := advisor.manifest.start) and first_day < dt.datetime.now().astimezone().date():
        terminal.remark(f"This is for the plan's start, {first_day}. For today's advice, add --date today.")


def _with_conditions(query: HoldingsQuery, plan: dict[str, Any], paths: list[Path]) -> HoldingsQuery:
    """The figures that a service would take from these files."""
    from goalfolio.service.book.conditions import NO_MONTHS, Known, Unsolved, with_figures  # slow to import
    from goalfolio.service.book.files import ConditionsLayout, read_file

    months, assumed = NO_MONTHS, Unsolved.of(read_plan(plan).problem)
    if not (assumed.start and assumed.currency and assumed.economy):
        raise InvalidInput(Fault("needs a plan with a start, a currency and reviews", parameter="conditions"))
    for path in paths:
        try:
            months = months.revised(read_file(files.read(path), ConditionsLayout(), dt.datetime.now(dt.UTC).date()))
        except InvalidInput as error:
            needs_names = any(fault.parameter for fault in error.faults)
            hint = ". Here, give it the headings month, price_index and cash_yield instead" * needs_names
            raise files.refusal(path, f"cannot be used: {error}{hint}") from None
    figures, warning = Known({assumed.currency: months}).figures(assumed, query, None)
    if warning:
        terminal.remark(warning.detail)
    return with_figures(query, figures)


def _solved(plan: dict[str, Any], start: Callable[[str], Progress], compilers: ExitStack) -> SolvedPlan:
    """If the solver has to be compiled, another process compiles this plan's kind of advice meanwhile."""
    share_compiling()
    with suppress(KernelNotReady), only_cached():
        return solve_plan(plan, progress=start("Solving"))
    progress, problem = start("Solving (a machine's first run compiles for a minute)"), read_plan(plan).problem
    if can_share():
        from goalfolio.worker.warm_up import Compilers

        reviewed = WarmUpStep.FUNDS_ADVICE if problem.menu else WarmUpStep.ADVICE
        compilers.enter_context(Compilers([reviewed if problem.reviews else WarmUpStep.CONTINUOUS_ADVICE]))
    return waiting_for_kernels(partial(solve_plan, plan, progress=progress))


def _request(query: HoldingsQuery, odds: dict[str, Any]) -> ProjectionRequest:
    fields = set(ProjectionRequest.model_fields) - ({"stock"} if query.holdings else set())
    portfolio = query.model_dump(include=fields, exclude_none=True)
    portfolio["cash"] -= query.withdraw or 0.0
    with _as_flags():
        return validated(ProjectionRequest, portfolio | odds)


def _project(plan: dict[str, Any], advisor: Advisor, request: ProjectionRequest, progress: Progress) -> Projection:
    with _as_flags():
        return project(plan, advisor.solution, request, solve_plan, progress=progress)


@contextmanager
def _as_flags() -> Iterator[None]:
    """Names the flag, and not the projection's field, in an error."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(*map(_as_flag, error.faults)) from None


def _as_flag(fault: Fault) -> Fault:
    """What lies deeper in a scenario keeps its pointer, unless it has a flag of its own."""
    pointer = fault.pointer or ""
    if pointer.count("/") == 1 or pointer in _HISTORY_FLAGS:
        return Fault(fault.detail, parameter=pointer.rpartition("/")[2])
    return fault


def _check_plot(path: Path | None) -> None:
    if path == files.STANDARD or (path and path.suffix.lower() not in ("", *_IMAGE_FORMATS) and not path.is_dir()):
        raise InvalidInput(Fault("must end in .png or .svg, or be a folder", parameter="plot"))


def _draw(path: Path, advisor: Advisor, moment: Moment, projection: Projection | None) -> None:
    from goalfolio.core.plots import drawing  # Matplotlib is slow to import

    if image_format := _IMAGE_FORMATS.get(path.suffix.lower()):
        files.write(path, drawing.render(partial(drawing.plot_overview, advisor, moment, projection), image_format))
        return
    query = PlotQuery(**dict(moment))
    pictures = {name: partial(drawing.plot_plan, name, advisor, query) for name in get_args(PlanPlot)}
    if projection:
        for name in get_args(ProjectionPlot):
            pictures[name] = partial(drawing.plot_projection, name, advisor.manifest, projection, Size())
    files.make_folder(path)
    for name, draw in pictures.items():
        files.write(path / f"{name}.png", drawing.render(draw, "png"))
