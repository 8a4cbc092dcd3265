"""Takes jobs of any kind from the queue and sees each to an end."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeAlias

from greenlet import getcurrent, greenlet
from structlog.contextvars import bound_contextvars

from goalfolio.core.base.errors import DatabaseUnavailable, DiskFull, GoalfolioError, InvalidInput, NewerFormat
from goalfolio.core.base.progress import Progress
from goalfolio.core.base.text import Notice
from goalfolio.core.kernels.loading import KernelNotReady, only_loaded, waiting_for_kernels
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import queue
from goalfolio.service.store.database import Database
from goalfolio.service.store.queue import Attempt, JobOutput
from goalfolio.worker.background import BackgroundThread

BEAT_SECONDS = 0.25


TURN_SECONDS = 0.5
"""How long a job runs before its first guest."""
LOOK_SECONDS = 0.2
"""How often it then looks for one."""
GUEST_SECONDS = 2.0
"""The processor time after which a guest is suspended."""
PATIENCE = 5
"""A suspended guest waits so many times as long as it ran. So at most a fifth of the host's time is wasted."""
BAR_SECONDS = 20.0
"""How long the jobs of a tenant whose guest was handed back are passed over, so that other tenants get their turn."""

Task: TypeAlias = Callable[[Attempt, Progress], JobOutput]

OUTAGE_PAUSE_SECONDS = 0.5
KERNEL_PAUSE_SECONDS = 5
"""How long a job that waits for a kernel takes no guest, after one that lacked a kernel too."""

log = logging.getLogger(__name__)


class Heartbeat(BackgroundThread):
    """While entered, writes `progress` and renews the lease. `lost` says that the job is no longer ours."""

    def __init__(self, database: Database, attempt: queue.Attempt, settings: Settings) -> None:
        super().__init__("heartbeat", self._keep_beating)
        self.progress = 0.0
        self.lost = False
        self._database = database
        self._attempt = attempt
        self._settings = settings
        self._deadline = time.monotonic() + settings.max_job_seconds

    @contextmanager
    def excused(self) -> Iterator[None]:
        """Within the block the job stands still, which does not count against its time limit."""
        seconds_left, self._deadline = self._deadline - time.monotonic(), math.inf
        try:
            yield
        finally:
            self._deadline = time.monotonic() + seconds_left

    def _keep_beating(self) -> None:
        while not self.lost and not self._done.wait(BEAT_SECONDS):
            try:
                self.lost = not self._beat()
            except DatabaseUnavailable as error:
                log.warning("no heartbeat. %s", error)
            except Exception:  # were this thread to end, nothing would enforce the time limit
                log.exception("the heartbeat failed")
        while self._deadline == math.inf and not self._done.wait(BEAT_SECONDS):
            pass  # it can stop only once its guest is done
        if not self._done.wait(self._settings.lease_seconds):
            # Compiled code cannot be interrupted. The supervisor starts a new process.
            log.error("the job does not stop, so its process ends")
            os._exit(1)

    def _beat(self) -> bool:
        if time.monotonic() < self._deadline:
            return queue.renew(self._database, self._attempt, self.progress, self._settings.lease_seconds)
        detail = f"The job ran past the limit max_job_seconds ({self._settings.max_job_seconds:g})."
        if queue.fail(self._database, self._attempt, Notice("time_limit", detail)):
            log.warning("the job ran past its time limit")
        return False


Step: TypeAlias = Callable[[Heartbeat], None]
"""What a job does at each report of its progress."""


class Interrupted(Exception):
    """Unwinds a task whose job is no longer ours, whose worker is shutting down, or that is too long for a guest."""


class Pacing:
    """Those of one long job. It keeps at least half of the time."""

    def __init__(self) -> None:
        self._next_look = time.monotonic() + TURN_SECONDS
        self._bars: dict[str, float] = {}

    @property
    def is_time_to_look(self) -> bool:
        return time.monotonic() >= self._next_look

    @property
    def barred_tenants(self) -> list[str]:
        return [tenant for tenant, end in self._bars.items() if end > time.monotonic()]

    def bar(self, tenant: str) -> None:
        self._bars[tenant] = time.monotonic() + BAR_SECONDS

    def resume(self, seconds_lost: float) -> None:
        self._next_look = time.monotonic() + max(seconds_lost, LOOK_SECONDS)


class Guest:
    """A job on a stack of its own, so that it can be suspended at a report of progress. It keeps its lease."""

    def __init__(self, attempt: Attempt, run: Callable[[Step], object]) -> None:
        self.attempt = attempt
        self._stack = greenlet(lambda: run(self._step))
        self._deadline = time.thread_time() + GUEST_SECONDS
        self._step_as_host: Step | None = None
        self.should_leave: Callable[[], bool] = lambda: False

    @property
    def is_suspended(self) -> bool:
        return bool(self._stack)

    def start(self) -> object:
        """Run until the job is suspended, or else return what `run` does."""
        return self._stack.switch()

    def finish(self, step: Step) -> None:
        """Run the rest of the job, which now takes guests itself."""
        self._step_as_host, self._stack.parent = step, getcurrent()
        self._stack.switch()

    def hand_back(self) -> None:
        self._stack.parent = getcurrent()
        self._stack.throw(Interrupted)

    def _step(self, heartbeat: Heartbeat) -> None:
        if self._step_as_host:
            self._step_as_host(heartbeat)
        elif time.thread_time() > self._deadline:
            until = (moment := time.monotonic()) + PATIENCE * (moment - self.attempt.claimed)
            self.should_leave = lambda: heartbeat.lost or time.monotonic() > until
            assert self._stack.parent is not None
            with heartbeat.excused():
                self._stack.parent.switch(None)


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
                    guest.finish(partial(self._give_way, guest.attempt, Pacing()))
                elif attempt := queue.claim(self._database, kinds, lease_seconds):
                    self._run(attempt, partial(self._give_way, attempt, Pacing()), is_guest=False)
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
        with Heartbeat(self._database, attempt, self._settings) as heartbeat:
            task = partial(self._tasks[attempt.kind], attempt, partial(self._report, heartbeat, at_each_step))
            if is_guest:
                with only_loaded():
                    return task()
            return waiting_for_kernels(task, partial(self._await_kernel, heartbeat, Pacing()), heartbeat.excused)

    def _report(self, heartbeat: Heartbeat, at_each_step: Step, share: float) -> None:
        heartbeat.progress = float(share)
        if heartbeat.lost or self.stopping:
            raise Interrupted
        at_each_step(heartbeat)

    def _give_way(self, host: Attempt, turns: Pacing, heartbeat: Heartbeat) -> None:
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

    def _await_kernel(self, heartbeat: Heartbeat, turns: Pacing) -> None:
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
