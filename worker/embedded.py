"""The worker that needs no broker: it polls the database."""

import logging
import signal
import time
from contextlib import closing

from goalfolio.service.settings import Settings
from goalfolio.service.store.database import Database
from goalfolio.worker.dispatcher import Dispatcher
from goalfolio.worker.runner import Runner
from goalfolio.worker.sweeper import Sweeper
from goalfolio.worker.tasks import load_tasks

POLL_SECONDS = 0.05

log = logging.getLogger(__name__)


def work(settings: Settings) -> None:
    """Run jobs until SIGTERM."""
    database = Database(settings)
    runner = Runner(database, settings, load_tasks(database, settings.limits))
    signal.signal(signal.SIGTERM, lambda *_: runner.stop())
    with closing(database), Sweeper(database, settings), Dispatcher(database, settings):
        log.info("the solver is ready")
        while not runner.stopping:
            runner.drain()
            time.sleep(POLL_SECONDS)
