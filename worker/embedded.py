"""The worker that needs no broker: it polls the database."""

import logging
import signal
import time
from contextlib import closing
from functools import partial

from goalfolio.core.base.garbage import calm_garbage_collector
from goalfolio.core.kernels.steps import FIRST_STEPS, StepsDone, WarmUpStep
from goalfolio.core.warm_up import load_cached
from goalfolio.service.settings import Settings
from goalfolio.service.store.database import Database
from goalfolio.worker.compilers import Compilers
from goalfolio.worker.dispatcher import Dispatcher
from goalfolio.worker.runner import Runner
from goalfolio.worker.sweeper import Sweeper
from goalfolio.worker.tasks import tasks_by_kind

POLL_SECONDS = 0.05

log = logging.getLogger(__name__)


def work(settings: Settings, done: StepsDone) -> None:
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
