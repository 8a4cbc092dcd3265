"""Recovers jobs whose worker or message was lost. Every worker sweeps; any number may at once."""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from goalfolio.core.errors import DatabaseUnavailable
from goalfolio.core.settings import Settings
from goalfolio.core.store import queue, workers
from goalfolio.core.store.database import Database
from goalfolio.core.store.job import Kind

SWEEPS_PER_LEASE = 5

log = logging.getLogger(__name__)


class Sweeper:
    """While entered, sweeps from a thread, calls `wake` while jobs wait, and shows the worker as alive."""

    def __init__(self, database: Database, settings: Settings, wake: Callable[[], None] | None = None) -> None:
        self._database = database
        self._settings = settings
        self._wake = wake
        self._name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(4)}"
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._keep_sweeping, name="sweeper", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._done.set()
        self._thread.join()
        with suppress(DatabaseUnavailable):
            workers.check_out(self._database, self._name)

    def _keep_sweeping(self) -> None:
        while not self._done.is_set():
            try:
                self._sweep()
            except DatabaseUnavailable:
                log.warning("no sweep, as the database is not available")
            except Exception:
                log.exception("the sweep failed")
            self._done.wait(self._settings.lease_seconds / SWEEPS_PER_LEASE)

    def _sweep(self) -> None:
        workers.check_in(self._database, self._name, self._settings.lease_seconds)
        for job_id in queue.sweep(self._database, self._settings.max_attempts):
            log.warning("job %s: its lease ran out", job_id)
        if self._wake and queue.waiting_tenants(self._database, list(Kind)):
            self._wake()
