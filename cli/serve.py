"""`goalfolio serve` and `goalfolio worker`, and how they log."""

import logging
import os
import signal
import socket
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from ipaddress import ip_address

import structlog
import uvicorn
from starlette.types import ASGIApp
from structlog.typing import EventDict, ExcInfo, Processor
from uvicorn.supervisors import Multiprocess

from goalfolio.cli.admin import open_database
from goalfolio.cli.exits import exit_on_signals
from goalfolio.core.base.errors import Misconfigured
from goalfolio.core.kernels.loading import StepsDone
from goalfolio.service.settings import Settings, read_settings
from goalfolio.worker.background import GRACE_SECONDS, Supervisor, end_with_parent

METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""Where prometheus_client adds up the figures of several processes. It reads the variable when imported."""

log = logging.getLogger(__name__)


def serve(host: str, port: int, processes: int) -> None:
    settings = read_settings()
    start_up(settings)
    solver = None if settings.broker_url else StepsDone()
    with _bind(host, port) as listener, solver_process(settings, solver) if solver else nullcontext():
        log.info("starting on %s, with the page at / and the reference at /docs", _url(listener))
        config = _config(settings, ip_address(listener.getsockname()[0]).is_loopback, solver, processes)
        if processes == 1:
            os.environ.pop(METRICS_FOLDER, None)
            uvicorn.Server(config).run([listener])
        else:
            _serve_in_processes(config, listener)


def _bind(host: str, port: int) -> socket.socket:
    """Take the port before any slow work, so that a busy one is reported at once."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except (OSError, TypeError) as error:
        listener.close()
        raise Misconfigured(f"Cannot listen on {host} port {port}: {error}") from None
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _config(settings: Settings, on_loopback: bool, solver: StepsDone | None, processes: int) -> uvicorn.Config:
    return uvicorn.Config(
        partial(_application, settings, on_loopback, solver),
        factory=True,
        workers=processes,
        lifespan="on",
        http="goalfolio.api.protocol:BoundedProtocol",
        ws="none",
        log_config=None,
        access_log=False,  # it would hold query strings, and so holdings
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=GRACE_SECONDS,
        timeout_worker_healthcheck=60,  # a process that compiles its kernels is slow to answer
    )


def _serve_in_processes(config: uvicorn.Config, listener: socket.socket) -> None:
    pool = Multiprocess(config, [listener])
    with tempfile.TemporaryDirectory(prefix="goalfolio-metrics-") as folder:
        os.environ[METRICS_FOLDER] = folder
        pool.run()
    if any(process.exitcode == uvicorn.config.STARTUP_FAILURE for process in pool.processes):
        sys.exit(1)


def _application(settings: Settings, on_loopback: bool, solver: StepsDone | None) -> ASGIApp:
    from goalfolio.api.app import create_app  # only the processes that answer requests need it

    log_to_stderr(settings)
    end_with_parent()
    if not settings.broker_url:
        return create_app(settings, None, on_loopback=on_loopback, solver=solver)
    from goalfolio.worker.broker import MessageBroker  # Celery is slow to import

    return create_app(settings, MessageBroker(settings.broker_url), on_loopback=on_loopback)


def work() -> None:
    settings = read_settings()
    if settings.broker_url is None:
        raise Misconfigured(
            "A worker needs GOALFOLIO_BROKER_URL, such as redis://localhost:6379/0. "
            "Without a broker, `goalfolio serve` solves plans itself."
        )
    start_up(settings)
    with solver_process(settings, None):
        while True:
            signal.pause()


def start_up(settings: Settings) -> None:
    """What both `serve` and `worker` do first."""
    log_to_stderr(settings)
    exit_on_signals()
    with open_database() as database:
        log.info("the database is %s", database)


def solver_process(settings: Settings, done: StepsDone | None) -> Supervisor:
    """Without a broker, it adds to `done` each step of the warm-up that it has finished."""
    return Supervisor(partial(_run_jobs, settings, done))


def _run_jobs(settings: Settings, done: StepsDone | None) -> None:
    """Only this process imports the solver, and only with a broker does it import Celery."""
    log_to_stderr(settings)
    log.info("loading the solver")
    from goalfolio.worker import loops

    if settings.broker_url:
        loops.work_with_broker(settings, settings.broker_url)
    else:
        loops.work_by_polling(settings, done or StepsDone())


def log_to_stderr(settings: Settings) -> None:
    """Libraries log only their warnings: below that, they print statements and their values."""
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(as_text=as_text))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("goalfolio").setLevel(settings.log_level)


def formatter(*, as_text: bool) -> logging.Formatter:
    """Adds a record's `extra` fields, and those bound to the request or job in whose course it was made."""
    steps: list[Processor] = [
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.stdlib.add_log_level,
        _add_origin,
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.ExtraAdder(),
        structlog.processors.ExceptionRenderer(_without_values),
        structlog.stdlib.ProcessorFormatter.remove_processors_meta,
        structlog.dev.ConsoleRenderer(colors=False) if as_text else structlog.processors.JSONRenderer(),
    ]
    return structlog.stdlib.ProcessorFormatter(processors=steps)


def _add_origin(_logger: object, _method: str, event: EventDict) -> EventDict:
    event.update(logger=event["_record"].name, pid=event["_record"].process)
    return event


def _without_values(exc_info: ExcInfo) -> str:
    """Each error's type and stack. Only an OSError keeps its text, since any other may quote a client's holdings."""
    return "\nwhich followed from\n".join(
        "".join(traceback.format_tb(error.__traceback__))
        + (repr(error) if isinstance(error, OSError) else type(error).__name__)
        for error in _with_causes(exc_info[1])
    )


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
