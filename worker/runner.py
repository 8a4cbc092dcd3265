"""Takes jobs of any kind from the queue and sees each to an end."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from structlog.contextvars import bound_contextvars

from goalfolio.core.base.errors import DatabaseUnavailable, DiskFull, GoalfolioError, InvalidInput, NewerFormat
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.progress import Progress
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import queue
from goalfolio.service.store.database import Database
from goalfolio.service.store.queue import Attempt, JobOutput
from goalfolio.worker.heartbeat import Heartbeat
from goalfolio.worker.turns import GUEST_SECONDS, Turns

Task: TypeAlias = Callable[[Attempt, Progress], JobOutput]
Step: TypeAlias = Callable[[Heartbeat], None]

OUTAGE_PAUSE_SECONDS = 0.5

log = logging.getLogger(__name__)


class Interrupted(Exception):
    """Unwinds a task whose job is no longer ours, whose worker is shutting down, or that is too long for a guest."""


class Runner:
    def __init__(self, database: Database, settings: Settings, tasks: Mapping[Kind, Task]) -> None:
        self.stopping = False
        self._database = database
        self._settings = settings
        self._tasks = tasks

    def stop(self) -> None:
        """Hand the running job back and claim no other. It takes no lock, so a signal handler may call it."""
        self.stopping = True

    def drain(self) -> None:
        """Run jobs until none waits."""
        kinds, lease_seconds = self._tasks.keys(), self._settings.lease_seconds
        try:
            while not self.stopping and (attempt := queue.claim(self._database, kinds, lease_seconds)):
                self._run(attempt, partial(self._give_way, attempt, Turns()))
        except DatabaseUnavailable as error:
            log.warning("no job can run: %s: %s", error.code, error.__cause__ or error)
            time.sleep(OUTAGE_PAUSE_SECONDS)

    def _run(self, attempt: Attempt, at_each_step: Step) -> None:
        with bound_contextvars(job_id=attempt.job_id, kind=attempt.kind, attempt=attempt.number):
            self._see_to_an_end(attempt, at_each_step)

    def _see_to_an_end(self, attempt: Attempt, at_each_step: Step) -> None:
        log.info("an attempt started")
        try:
            self._record("succeeded", queue.succeed, attempt, self._perform(attempt, at_each_step))
        except Interrupted:
            self._record("handed_back", queue.hand_back, attempt)
        except DatabaseUnavailable:
            raise  # the lease runs out, and a sweeper queues the job again
        except GoalfolioError as error:
            if isinstance(error, NewerFormat) or (isinstance(error, InvalidInput) and attempt.from_other_version):
                log.warning("the job is left to a worker of a later version")
                self._record("declined", queue.decline, attempt)
            else:
                self._record("failed", queue.fail, attempt, Notice(error.code, str(error)))
        except Exception as error:
            log.exception("the job raised an error")
            self._record("raised", queue.retry, attempt, _cause(error), self._settings.max_attempts)

    def _perform(self, attempt: Attempt, at_each_step: Step) -> JobOutput:
        with Heartbeat(self._database, attempt, self._settings) as heartbeat:
            return self._tasks[attempt.kind](attempt, partial(self._report, heartbeat, at_each_step))

    def _report(self, heartbeat: Heartbeat, at_each_step: Step, share: float) -> None:
        heartbeat.progress = float(share)
        if heartbeat.lost or self.stopping:
            raise Interrupted
        at_each_step(heartbeat)

    def _give_way(self, host: Attempt, turns: Turns, heartbeat: Heartbeat) -> None:
        if not turns.is_time_to_look:
            return
        kinds, lease_seconds, started = self._tasks.keys(), self._settings.lease_seconds, time.monotonic()
        with suppress(DatabaseUnavailable):  # the host goes on through an outage
            if guest := queue.claim_guest(self._database, kinds, lease_seconds, host, turns.barred_tenants):
                self._run(guest, partial(_check_stay, guest, time.thread_time() + GUEST_SECONDS, turns, heartbeat))
        heartbeat.excuse(seconds := time.monotonic() - started)
        turns.resume(seconds)

    def _record(self, outcome: str, ending: Callable[..., bool], attempt: Attempt, *details: object) -> None:
        stored = self._through_outage(attempt, partial(ending, self._database, attempt, *details))
        seconds = round(time.monotonic() - attempt.claimed, 3)
        log.info("an attempt ended", extra={"outcome": outcome if stored else "discarded", "seconds": seconds})

    def _through_outage(self, attempt: Attempt, write: Callable[[], bool]) -> bool:
        """Retry the write, so that no work is wasted: for one lease in an outage, and as long as the disk is full."""
        deadline = time.monotonic() + self._settings.lease_seconds
        while time.monotonic() < deadline and not self.stopping:
            try:
                return write()
            except DiskFull:
                log.warning("the job waits, as the database's disk is full")
                deadline = time.monotonic() + self._settings.lease_seconds
                with suppress(DatabaseUnavailable):
                    queue.renew(self._database, attempt, 1, self._settings.lease_seconds)
            except DatabaseUnavailable:
                pass
            time.sleep(OUTAGE_PAUSE_SECONDS)
        try:
            return write()
        except DiskFull:
            queue.hand_back(self._database, attempt)
            raise


def _check_stay(guest: Attempt, deadline: float, turns: Turns, hosts: Heartbeat, _own: Heartbeat) -> None:
    """A guest also leaves with its host, which has only a lease in which to stop."""
    if time.thread_time() > deadline or hosts.lost:
        turns.bar(guest.tenant)
        raise Interrupted


def _cause(error: Exception) -> Notice:
    """What the tenant is told. The error's own text is for the log."""
    if isinstance(error, MemoryError):
        return Notice("out_of_memory", "The worker ran out of memory.")
    return Notice("internal_error", f"The job raised an unexpected {type(error).__name__}.")
