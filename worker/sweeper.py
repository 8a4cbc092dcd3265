"""Recovers lost jobs and deletes old jobs and events. Every worker sweeps; any number may at once."""

import logging
import os
import secrets
import socket
from collections.abc import Callable
from contextlib import suppress

from goalfolio.core.base.errors import DatabaseUnavailable
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import events, queue, retention, workers
from goalfolio.service.store.database import Database
from goalfolio.worker.background import BackgroundThread

SWEEPS_PER_LEASE = 5

log = logging.getLogger(__name__)


def host_prefix() -> str:
    """How the names of this machine's workers begin."""
    return f"{socket.gethostname()}:"


class Sweeper(BackgroundThread):
    """While entered, sweeps from a thread, calls `wake` while jobs wait, and shows the worker as alive.

    A worker that cannot be woken takes no job, so it counts as alive only while `can_be_woken` says yes.
    """

    def __init__(
        self,
        database: Database,
        settings: Settings,
        wake: Callable[[], None] | None = None,
        can_be_woken: Callable[[], bool] = lambda: True,
    ) -> None:
        super().__init__("sweeper", self._keep_sweeping)
        self._database = database
        self._settings = settings
        self._wake = wake
        self._can_be_woken = can_be_woken
        self._name = f"{host_prefix()}{os.getpid()}:{secrets.token_hex(4)}"
        self._database_was_up = False

    def __exit__(self, *_error: object) -> None:
        super().__exit__()
        with suppress(DatabaseUnavailable):
            workers.check_out(self._database, self._name)

    def _keep_sweeping(self) -> None:
        while not self._done.is_set():
            try:
                self._sweep()
            except DatabaseUnavailable:
                self._database_was_up = False
                log.warning("no sweep, as the database is not available")
            except Exception:
                log.exception("the sweep failed")
            self._done.wait(self._settings.lease_seconds / SWEEPS_PER_LEASE)

    def _sweep(self) -> None:
        if self._can_be_woken():
            workers.check_in(self._database, self._name, self._settings.lease_seconds)
        # No lease can be renewed during an outage, so the first sweep after one lets the heartbeats catch up.
        if self._database_was_up:
            for job_id in queue.sweep(self._database, self._settings.max_attempts):
                log.warning("a lease ran out", extra={"job_id": job_id})
        self._database_was_up = True
        if self._wake and queue.waiting_tenants(self._database, list(Kind)):
            self._wake()
        for tenant, job_id in events.drop_backlog(self._database):
            log.error("an event was given up", extra={"tenant": tenant, "job_id": job_id})
        if days := self._settings.retention_days:
            for job_id in retention.purge(self._database, days):
                log.info("a job past the retention was deleted", extra={"job_id": job_id})
