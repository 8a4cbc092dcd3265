"""The Celery worker."""

import logging
import os
import sys
from contextlib import closing
from pathlib import Path

from celery import signals

from goalfolio.core.base.garbage import calm_garbage_collector
from goalfolio.core.warm_up import STEPS, load_cached
from goalfolio.service.settings import Settings
from goalfolio.service.store.database import Database
from goalfolio.worker.broker import WAKE_TASK, MessageBroker, celery_app
from goalfolio.worker.dispatcher import Dispatcher
from goalfolio.worker.runner import Runner
from goalfolio.worker.sweeper import Sweeper
from goalfolio.worker.tasks import tasks_by_kind

log = logging.getLogger(__name__)


def work(settings: Settings, broker_url: str) -> None:
    """Run the waiting jobs whenever a message arrives, until SIGTERM."""
    if missing := load_cached():  # it takes no job before it is fast, since another worker may be
        log.info("compiling the kernels, which takes a few minutes the first time on a machine")
        for step in missing:
            STEPS[step]()
    calm_garbage_collector()
    database = Database(settings)
    runner = Runner(database, settings, tasks_by_kind(database, settings.limits))
    app, broker = celery_app(broker_url), MessageBroker(broker_url)

    @app.task(name=WAKE_TASK, shared=False)
    def wake() -> None:
        runner.drain()

    signals.worker_shutting_down.connect(lambda **_: runner.stop(), weak=False)
    signals.worker_ready.connect(lambda **_: log.info("the worker is ready"), weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # any receiver keeps Celery off our logs
    _silence_standard_output()
    sweeper = Sweeper(database, settings, broker.wake_worker, broker.is_reachable)
    with closing(database), sweeper, Dispatcher(database, settings):
        # The solo pool runs a job in this very process, which never forks and has a supervisor already.
        # Workers have nothing to tell each other, and a Redis 7 user may use no channel unless it is granted.
        app.Worker(
            pool="solo", concurrency=1, quiet=True, without_heartbeat=True, without_mingle=True, without_gossip=True
        ).start()


def _silence_standard_output() -> None:
    """Celery writes its shutdown straight to the descriptor, which would put plain text among JSON logs."""
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
