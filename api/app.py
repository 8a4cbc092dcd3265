"""Builds the FastAPI application."""

import logging
import signal
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version
from types import FrameType

from fastapi import FastAPI, Request, Response
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from goalfolio.api import openapi, problems
from goalfolio.api.body import Uploads
from goalfolio.api.dependencies import AppState, Authenticator, Waker
from goalfolio.api.monitoring import Metrics, RequestMiddleware
from goalfolio.api.routes import actions, advice, batch_jobs, conditions, health, jobs, markets, page, records
from goalfolio.api.scheduling import Lanes, LongPoller
from goalfolio.api.solutions import KernelLoader, Solutions
from goalfolio.core.base.garbage import calm_garbage_collector
from goalfolio.core.kernels.loading import StepsDone, WaitsEnded, end_waits
from goalfolio.service.settings import Settings
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.store.database import Database

DESCRIPTION = """
Send a client's goals as a **plan**. Once it is solved, ask for the **action** at any date and holdings:
hold, buy or sell, and what to pay to each goal.

Rates are fractions a year (0.07, not 7). Errors follow RFC 9457 and have a stable `code`. Tolerate new fields
and new codes; the values of `action` and `status` are closed sets.
"""

_TAGS = "plans", "advice", "batches", "conditions", "markets", "records", "projections", "proposals", "plots", "health"

log = logging.getLogger(__name__)


def create_app(
    settings: Settings, broker: Waker | None, *, on_loopback: bool, solver: StepsDone | None = None
) -> ASGIApp:
    """`solver` holds the steps of the warm-up that the server's own solver process has done, if it has one."""
    database, lanes = Database(settings), Lanes()
    authenticator = Authenticator(database, on_loopback=on_loopback)
    solutions = Solutions(database, SolutionCache(database, settings.cache_bytes), lanes.quick)
    poller, metrics, uploads = LongPoller(database), Metrics(database), Uploads(settings)
    spools, kernels = Uploads(settings, on_disk=True), KernelLoader(solver, on_loopback=on_loopback)
    state = AppState(
        settings, database, broker, authenticator, lanes, solutions, poller, metrics, uploads, spools, kernels
    )
    return RequestMiddleware(_with_routes(state), metrics)  # it wraps FastAPI, so that it sees FastAPI's 500s too


def _with_routes(state: AppState) -> FastAPI:
    app = FastAPIOffline(
        title="Goalfolio",
        version=version("goalfolio"),
        description=DESCRIPTION,
        lifespan=_lifespan,
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=openapi.operation_id,
        redirect_slashes=False,
        openapi_tags=[{"name": name} for name in _TAGS],
        telemetry={"tracing": False, "logs": False, "metrics": False},  # traces could carry clients' holdings
    )
    app.state.shared = state
    job_routers = jobs.plans, jobs.projections, jobs.proposals
    book_routers = actions.router, batch_jobs.router, conditions.router, markets.router, records.router
    for router in (health.router, *job_routers, *book_routers, advice.plot_router, page.router):
        app.include_router(router)
    app.router.routes[:0] = advice.router.routes  # these get most requests, so they are matched first, and directly
    problems.handle_errors(app)
    app.exception_handler(WaitsEnded)(_stopped_while_compiling)
    openapi.add_components(app)
    return app


async def _stopped_while_compiling(_request: Request, _error: WaitsEnded) -> Response:
    detail = "The server was stopped while it compiled the code for this request."
    return problems.response(503, "shutting_down", detail, {"Retry-After": "2"})


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[dict[str, Settings]]:
    state: AppState = app.state.shared
    state.kernels.start()
    calm_garbage_collector()
    _on_shutdown_signal(state.long_poller.close)
    _on_shutdown_signal(end_waits)
    log.info("the API is ready")
    yield {"settings": state.settings}  # the server hands this to the protocol of each connection
    state.database.close()


def _on_shutdown_signal(callback: Callable[[], None]) -> None:
    """The server lets open requests finish before it ends the lifespan, so long waits are ended at the signal."""

    def handle(servers_own: Callable[..., object], number: int, frame: FrameType | None) -> None:
        callback()
        servers_own(number, frame)

    if threading.current_thread() is not threading.main_thread():
        return
    for number in (signal.SIGINT, signal.SIGTERM):
        if callable(handler := signal.getsignal(number)):
            signal.signal(number, partial(handle, handler))
