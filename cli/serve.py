"""`goalfolio serve`."""

import logging
import os
import socket
import sys
import tempfile
from contextlib import nullcontext
from functools import partial
from ipaddress import ip_address

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from goalfolio.cli.logs import log_to_stderr
from goalfolio.cli.worker import solver_process, start_up
from goalfolio.core.base.errors import Misconfigured
from goalfolio.core.kernels.steps import StepsDone
from goalfolio.service.settings import Settings, read_settings
from goalfolio.worker.supervisor import GRACE_SECONDS, end_with_parent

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
