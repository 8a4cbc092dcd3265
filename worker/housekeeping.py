"""What every worker does beside its jobs: it recovers lost jobs, deletes old ones, and delivers events to webhooks.

Any number of workers may do so at once.
"""

import asyncio
import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import httpx

from goalfolio.core.base.errors import DatabaseUnavailable, Misconfigured
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import advice, jobs, queue, rollouts, tallies, webhooks
from goalfolio.service.store.database import Database
from goalfolio.service.store.webhooks import Delivery
from goalfolio.service.webhooks import Failure, new_client, send
from goalfolio.worker.background import BackgroundThread

SWEEPS_PER_LEASE = 5


POLL_SECONDS = 0.2
AT_ONCE = 16
"""The most requests that one worker has open to one webhook."""
REST_SECONDS = 1
"""After a round that delivered nothing, so that a long backlog for a dead receiver takes little from the jobs."""
SHUTDOWN_SECONDS = 2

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
            tallies.check_out(self._database, self._name)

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
            tallies.check_in(self._database, self._name, self._settings.lease_seconds)
        # No lease can be renewed during an outage, so the first sweep after one lets the heartbeats catch up.
        if self._database_was_up:
            for job_id in queue.sweep(self._database, self._settings.max_attempts):
                log.warning("a lease ran out", extra={"job_id": job_id})
        self._database_was_up = True
        if self._wake and queue.waiting_tenants(self._database, list(Kind)):
            self._wake()
        for tenant, job_id in webhooks.drop_backlog(self._database):
            log.error("an event was given up", extra={"tenant": tenant, "job_id": job_id})
        if days := self._settings.retention_days:
            for job_id in jobs.purge(self._database, days):
                log.info("a job past the retention was deleted", extra={"job_id": job_id})
        if (days := self._settings.advice_retention_days) and (count := advice.purge(self._database, days)):
            log.info("records past their retention were deleted", extra={"count": count})
        rollouts.sweep(self._database)


class Dispatcher(BackgroundThread):
    """While entered, gives each tenant with due events a thread and an event loop, so that none waits for another."""

    def __init__(self, database: Database, settings: Settings) -> None:
        super().__init__("dispatcher", self._keep_dispatching)
        self._database = database
        self._timeout = settings.webhook_timeout_seconds
        self._lease_seconds = settings.webhook_timeout_seconds + settings.lease_seconds
        self._one_connection = threading.Lock()
        """However many tenants are served, the job and its heartbeat must find a free connection to the database."""

    def _keep_dispatching(self) -> None:
        threads: dict[str, threading.Thread] = {}
        while not self._done.wait(POLL_SECONDS):
            threads = {tenant: thread for tenant, thread in threads.items() if thread.is_alive()}
            try:
                with self._one_connection:
                    due = webhooks.due_tenants(self._database)
                for tenant in set(due) - threads.keys():
                    thread = threading.Thread(target=self._serve, args=(tenant,), name="webhook", daemon=True)
                    thread.start()
                    threads[tenant] = thread
            except Exception as error:
                self._rest_after(error)
        deadline = time.monotonic() + SHUTDOWN_SECONDS
        for thread in threads.values():
            thread.join(max(deadline - time.monotonic(), 0))

    def _serve(self, tenant: str) -> None:
        try:
            asyncio.run(self._deliver_due(tenant))
        except Exception as error:
            self._rest_after(error)

    def _rest_after(self, error: Exception) -> None:
        if isinstance(error, Misconfigured):
            log.error("no event can be sent: %s", error)
        elif not isinstance(error, DatabaseUnavailable):  # the sweeper logs an outage
            log.error("events could not be delivered", exc_info=error)
        self._done.wait(REST_SECONDS)

    async def _deliver_due(self, tenant: str) -> None:
        """The event loop serves this tenant alone, so it may wait for the database between two rounds."""
        async with new_client() as client:
            while not self._done.is_set():
                with self._one_connection:
                    deliveries = webhooks.claim_events(self._database, tenant, AT_ONCE, self._lease_seconds)
                if not deliveries:
                    return
                failures = await self._send_all(client, deliveries)
                with self._one_connection:
                    given_up = webhooks.record_attempts(self._database, tenant, failures) if failures else ()
                    webhooks.hand_back_events(self._database, [each for each in deliveries if each not in failures])
                for delivery, failure in failures.items():
                    _log_attempt(tenant, delivery, failure)
                for job_id in given_up:
                    log.error("an event was given up", extra={"tenant": tenant, "job_id": job_id})
                if all(failures.values()):
                    self._done.wait(REST_SECONDS)

    async def _send_all(self, client: httpx.AsyncClient, deliveries: list[Delivery]) -> dict[Delivery, Failure | None]:
        """Why each delivery failed, or None if it did not. Those that a shutdown cuts short are left out."""
        tasks = {asyncio.create_task(send(client, it.endpoint, it.event, self._timeout)): it for it in deliveries}
        pending = set(tasks)
        while pending and not self._done.is_set():
            _, pending = await asyncio.wait(pending, timeout=POLL_SECONDS)
        for task in pending:
            task.cancel()
        await asyncio.gather(*pending, return_exceptions=True)
        return {delivery: task.result() for task, delivery in tasks.items() if task not in pending}


def _log_attempt(tenant: str, delivery: Delivery, failure: Failure | None) -> None:
    fields = {"tenant": tenant, "event_id": delivery.event.id, "job_id": delivery.job_id, "attempt": delivery.attempt}
    if failure:
        log.warning("an event was not delivered", extra=fields | {"cause": failure.cause})
        if failure.is_gone:
            log.error("a receiver asked to be sent no more events", extra={"tenant": tenant})
    else:
        log.info("an event was delivered", extra=fields)
