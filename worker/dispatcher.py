"""Delivers events to webhooks, beside the jobs. Every worker does; any number may at once."""

import asyncio
import logging
import threading
import time

import httpx

from goalfolio.core.base.errors import DatabaseUnavailable, Misconfigured
from goalfolio.service.settings import Settings
from goalfolio.service.store import events
from goalfolio.service.store.database import Database
from goalfolio.service.store.events import Delivery
from goalfolio.service.webhooks.sending import Failure, new_client, send
from goalfolio.worker.background import BackgroundThread

POLL_SECONDS = 0.2
AT_ONCE = 16
"""The most requests that one worker has open to one webhook."""
REST_SECONDS = 1
"""After a round that delivered nothing, so that a long backlog for a dead receiver takes little from the jobs."""
SHUTDOWN_SECONDS = 2

log = logging.getLogger(__name__)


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
                    due = events.due_tenants(self._database)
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
        elif not isinstance(error, DatabaseUnavailable):  # which the sweeper reports
            log.error("events could not be delivered", exc_info=error)
        self._done.wait(REST_SECONDS)

    async def _deliver_due(self, tenant: str) -> None:
        """The loop serves this tenant alone, so between two rounds it may block."""
        async with new_client() as client:
            while not self._done.is_set():
                with self._one_connection:
                    deliveries = events.claim(self._database, tenant, AT_ONCE, self._lease_seconds)
                if not deliveries:
                    return
                failures = await self._send_all(client, deliveries)
                with self._one_connection:
                    given_up = events.record(self._database, tenant, failures) if failures else ()
                    events.hand_back(self._database, [each for each in deliveries if each not in failures])
                for delivery, failure in failures.items():
                    _log_attempt(tenant, delivery, failure)
                for job_id in given_up:
                    log.error("an event was given up", extra={"tenant": tenant, "job_id": job_id})
                if all(failures.values()):
                    self._done.wait(REST_SECONDS)

    async def _send_all(self, client: httpx.AsyncClient, deliveries: list[Delivery]) -> dict[Delivery, Failure | None]:
        """Why each failed, or None. Those that a shutdown cuts short are left out."""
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
