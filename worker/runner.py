"""Takes jobs of any kind from the queue and sees each to an end."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from structlog.contextvars import bound_contextvars

from goalfolio.core.base.errors import DatabaseUnavailable, DiskFull, GoalfolioError, InvalidInput, NewerFormat
from goalfolio.core.base.progress import Progress
from goalfolio.core.base.text import Notice
from goalfolio.core.kernels.loading import KernelNotReady, only_loaded, while_waiting
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import queue
from goalfolio.service.store.database import Database
from goalfolio.service.store.queue import Attempt, JobOutput
from goalfolio.worker.heartbeat import Heartbeat
from goalfolio.worker.turns import Guest, Interrupted, Step, Turns

Task: TypeAlias = Callable[[Attempt, Progress], JobOutput]

OUTAGE_PAUSE_SECONDS = 0.5
KERNEL_PAUSE_SECONDS = 5
"""How long a job that waits for a kernel takes no guest, after one that lacked a kernel too."""

log = logging.getLogger(__name__)


class Runner:
    def __init__(self, database: Database, settings: Settings, tasks: Mapping[Kind, Task]) -> None:
        self.stopping = False
        self._database = database
        self._settings = settings
        self._tasks = tasks
        self._suspended: Guest | None = None
        """While there is one, no other guest is taken, so that memory is needed for only two jobs."""

    def stop(self) -> None:
        """Hand the running job back and claim no other. It takes no lock, so a signal handler may call it."""
        self.stopping = True

    def drain(self) -> None:
        """Run jobs until none waits."""
        kinds, lease_seconds = self._tasks.keys(), self._settings.lease_seconds
        try:
            while not self.stopping:
                if guest := self._suspended:
                    self._suspended = None
                    guest.finish(partial(self._give_way, guest.attempt, Turns()))
                elif attempt := queue.claim(self._database, kinds, lease_seconds):
                    self._run(attempt, partial(self._give_way, attempt, Turns()), is_guest=False)
                else:
                    break
        except DatabaseUnavailable as error:
            log.warning("no job can run: %s: %s", error.code, error.__cause__ or error)
            time.sleep(OUTAGE_PAUSE_SECONDS)
        finally:
            self._hand_back_suspended()

    def _run(self, attempt: Attempt, at_each_step: Step, *, is_guest: bool) -> bool:
        """Returns False if the job is a guest that was handed back for want of a kernel."""
        with bound_contextvars(job_id=attempt.job_id, kind=attempt.kind, attempt=attempt.number):
            try:
                self._see_to_an_end(attempt, partial(self._perform, attempt, at_each_step, is_guest))
            except KernelNotReady:
                self._record("handed_back", queue.hand_back, attempt)
                return False
        return True

    def _see_to_an_end(self, attempt: Attempt, perform: Callable[[], JobOutput]) -> None:
        log.info("an attempt started")
        try:
            self._record("succeeded", queue.succeed, attempt, perform())
        except Interrupted:
            self._record("handed_back", queue.hand_back, attempt)
        except KernelNotReady:
            raise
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

    def _perform(self, attempt: Attempt, at_each_step: Step, is_guest: bool) -> JobOutput:
        """A guest waits for no kernel, since its host would have to wait with it."""
        with (
            Heartbeat(self._database, attempt, self._settings) as heartbeat,
            only_loaded()
            if is_guest
            else while_waiting(partial(self._await_kernel, heartbeat, Turns()), heartbeat.excused),
        ):
            return self._tasks[attempt.kind](attempt, partial(self._report, heartbeat, at_each_step))

    def _report(self, heartbeat: Heartbeat, at_each_step: Step, share: float) -> None:
        heartbeat.progress = float(share)
        if heartbeat.lost or self.stopping:
            raise Interrupted
        at_each_step(heartbeat)

    def _give_way(self, host: Attempt, turns: Turns, heartbeat: Heartbeat) -> None:
        if not turns.is_time_to_look or (self._suspended and not self._suspended.should_leave()):
            return
        kinds, lease_seconds, started = self._tasks.keys(), self._settings.lease_seconds, time.monotonic()
        with heartbeat.excused(), suppress(DatabaseUnavailable):  # the host goes on through an outage
            if self._suspended:
                turns.bar(self._suspended.attempt.tenant)
                self._hand_back_suspended()
            if attempt := queue.claim_guest(self._database, kinds, lease_seconds, host, turns.barred_tenants):
                guest = Guest(attempt, partial(self._run, attempt, is_guest=True))
                had_its_kernels = guest.start()
                if guest.is_suspended:
                    self._suspended = guest
                elif not had_its_kernels:
                    turns.bar(attempt.tenant)
        turns.resume(time.monotonic() - started)

    def _hand_back_suspended(self) -> None:
        guest, self._suspended = self._suspended, None
        if guest:
            with suppress(DatabaseUnavailable):  # its lease runs out instead
                guest.hand_back()

    def _await_kernel(self, heartbeat: Heartbeat, turns: Turns) -> None:
        """Called again and again while the job waits. Any job whose kernels are ready may pass it."""
        if heartbeat.lost or self.stopping:
            raise Interrupted
        if not turns.is_time_to_look:
            return
        with suppress(DatabaseUnavailable):
            guest = queue.claim(self._database, self._tasks.keys(), self._settings.lease_seconds)
            passed = not guest or self._run(guest, lambda _own: None, is_guest=True)
            turns.resume(0 if passed else KERNEL_PAUSE_SECONDS)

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


def _cause(error: Exception) -> Notice:
    """What the tenant is told. The error's own text is for the log."""
    if isinstance(error, MemoryError):
        return Notice("out_of_memory", "The worker ran out of memory.")
    return Notice("internal_error", f"The job raised an unexpected {type(error).__name__}.")
