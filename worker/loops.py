"""The two main loops of a worker: one polls the database, and one is woken through Celery."""

import logging
import os
import signal
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from goalfolio.core.base.garbage import calm_garbage_collector
from goalfolio.core.kernels.loading import FIRST_STEPS, StepsDone, WarmUpStep, waiting_for_kernels
from goalfolio.service.settings import Settings
from goalfolio.service.store.database import Database
from goalfolio.worker.housekeeping import Dispatcher, Sweeper
from goalfolio.worker.runner import Runner
from goalfolio.worker.tasks import tasks_by_kind
from goalfolio.worker.warm_up import STEPS, Compilers, load_cached

POLL_SECONDS = 0.05

log = logging.getLogger(__name__)


def work_by_polling(settings: Settings, done: StepsDone) -> None:
    """Run jobs until SIGTERM. It begins at once, while the kernels that the cache lacks are compiled."""
    missing = load_cached()
    calm_garbage_collector()
    for step in set(WarmUpStep).difference(missing):
        done.add(step)
    if missing:
        log.info("compiling the kernels, once for this machine; a plan may be sent now, and waits for those it needs")
        _log_progress(done)
    database = Database(settings)
    runner = Runner(database, settings, tasks_by_kind(database, settings.limits))
    signal.signal(signal.SIGTERM, lambda *_: runner.stop())
    compilers = Compilers(missing, partial(_note_loaded, done))
    with closing(database), Sweeper(database, settings), Dispatcher(database, settings), compilers:
        log.info("the solver is ready")
        while not runner.stopping:
            runner.drain()
            time.sleep(POLL_SECONDS)


def _note_loaded(done: StepsDone, step: WarmUpStep) -> None:
    done.add(step)
    if step in FIRST_STEPS and all(each in done for each in FIRST_STEPS):
        log.info("plans with one fund and a review schedule are now answered at full speed")
    _log_progress(done)


def _log_progress(done: StepsDone) -> None:
    if left := [step for step in WarmUpStep if step not in done]:
        log.info("%d of %d steps are done. %s", len(WarmUpStep) - len(left), len(WarmUpStep), left[0].value)
    else:
        calm_garbage_collector()
        log.info("all kernels are compiled")


def work_with_broker(settings: Settings, broker_url: str) -> None:
    """Run the waiting jobs whenever a message arrives, until SIGTERM."""
    from celery import signals  # slow to import, and not needed without a broker

    from goalfolio.worker.broker import WAKE_TASK, MessageBroker, celery_app

    if missing := load_cached():  # meanwhile it takes no job, which another worker may be ready for
        log.info("compiling the kernels, which takes a few minutes the first time on a machine")
        for step in missing:
            waiting_for_kernels(STEPS[step])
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
