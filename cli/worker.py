"""`goalfolio worker`, and the solver process of `goalfolio serve`."""

import logging
import signal
import sys
from functools import partial

from goalfolio.cli.database import up_to_date
from goalfolio.cli.exits import exit_on_signals
from goalfolio.cli.logs import log_to_stderr
from goalfolio.core.base.errors import Misconfigured
from goalfolio.core.kernels.steps import StepsDone
from goalfolio.service.settings import Settings, read_settings
from goalfolio.service.store import workers
from goalfolio.worker.supervisor import Supervisor
from goalfolio.worker.sweeper import host_prefix

log = logging.getLogger(__name__)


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


def check() -> None:
    with up_to_date(read_settings()) as database:
        if not workers.count(database, host_prefix()):
            sys.exit(
                f"No worker on this machine was heard from within a lease, in the database at {database}. "
                "A worker is silent while it cannot log in to its broker; its log says why."
            )


def start_up(settings: Settings) -> None:
    """What both `serve` and `worker` do first."""
    log_to_stderr(settings)
    exit_on_signals()
    with up_to_date(settings) as database:
        log.info("the database is %s", database)


def solver_process(settings: Settings, done: StepsDone | None) -> Supervisor:
    """Without a broker, it adds to `done` each step of the warm-up that it has behind it."""
    return Supervisor(partial(_run_jobs, settings, done))


def _run_jobs(settings: Settings, done: StepsDone | None) -> None:
    """Only this process imports the solver, and only with a broker does it import Celery."""
    log_to_stderr(settings)
    log.info("loading the solver")
    if settings.broker_url:
        from goalfolio.worker import consumer

        consumer.work(settings, settings.broker_url)
    else:
        from goalfolio.worker import embedded

        embedded.work(settings, done or StepsDone())
