"""Takes jobs of any kind from the queue and runs each to its end.

A short job need not wait for a long one: it preempts it, by running inside the long job's report of progress. Nobody
knows beforehand how long a job takes, so one that turns out to be long too is suspended, and goes on when the first
has ended. Only if that takes much longer does the suspended job go back to the queue, and lose its work.
"""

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

Task: TypeAlias = Callable[[Attempt, Progress], JobOutput]
OnProgress: TypeAlias = Callable[["Heartbeat"], None]
"""What a job does at each report of its progress."""

BEAT_SECONDS = 0.25
OUTAGE_PAUSE_SECONDS = 0.5
FIRST_CHECK_SECONDS = 0.5
"""How long a job runs before another may preempt it."""
CHECK_SECONDS = 0.2
"""How often it then checks the queue."""
SHORT_JOB_SECONDS = 2.0
"""The processor time after which a job that preempts another is suspended."""
PATIENCE = 5
"""A suspended job waits so many times as long as it ran. So at most a fifth of the long job's time is wasted."""
SKIP_SECONDS = 20.0
"""How long a tenant cannot preempt after one of its jobs went back to the queue, so that others get their turn."""
KERNEL_PAUSE_SECONDS = 5
"""How long a job that waits for a kernel lets no other pass, after one that lacked a kernel too."""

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
    def off_the_clock(self) -> Iterator[None]:
        """Within the block the job stands still or compiles, which does not count against its time limit."""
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
            pass  # a job that stands still cannot stop before it goes on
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


class Interrupted(Exception):
    """Unwinds a task whose job is no longer ours, whose worker is shutting down, or that was suspended for too long."""


class Preemption:
    """When a long job may next be preempted, and not by whom. It keeps at least half of the time."""

    def __init__(self) -> None:
        self._next_check = time.monotonic() + FIRST_CHECK_SECONDS
        self._skipped_until: dict[str, float] = {}

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next_check

    @property
    def skipped_tenants(self) -> list[str]:
        return [tenant for tenant, end in self._skipped_until.items() if end > time.monotonic()]

    def skip(self, tenant: str) -> None:
        self._skipped_until[tenant] = time.monotonic() + SKIP_SECONDS

    def resume(self, seconds_lost: float) -> None:
        self._next_check = time.monotonic() + max(seconds_lost, CHECK_SECONDS)


class ShortJob:
    """A job on a stack of its own, so that it can be suspended at a report of progress. It keeps its lease."""

    def __init__(self, attempt: Attempt, run: Callable[[OnProgress], object]) -> None:
        self.attempt = attempt
        self._greenlet = greenlet(lambda: run(self._on_progress))
        self._deadline = time.thread_time() + SHORT_JOB_SECONDS
        self._as_long_job: OnProgress | None = None
        self.should_go_back: Callable[[], bool] = lambda: False

    @property
    def is_suspended(self) -> bool:
        return bool(self._greenlet)

    def start(self) -> object:
        """Run until the job is suspended, or else return what `run` does."""
        return self._greenlet.switch()

    def finish(self, on_progress: OnProgress) -> None:
        """Run the rest of the job, which others may now preempt."""
        self._as_long_job, self._greenlet.parent = on_progress, getcurrent()
        self._greenlet.switch()

    def hand_back(self) -> None:
        self._greenlet.parent = getcurrent()
        self._greenlet.throw(Interrupted)

    def _on_progress(self, heartbeat: Heartbeat) -> None:
        if self._as_long_job:
            self._as_long_job(heartbeat)
        elif time.thread_time() > self._deadline:
            until = (moment := time.monotonic()) + PATIENCE * (moment - self.attempt.claimed)
            self.should_go_back = lambda: heartbeat.lost or time.monotonic() > until
            assert self._greenlet.parent is not None
            with heartbeat.off_the_clock():
                self._greenlet.parent.switch(None)


class Runner:
    def __init__(self, database: Database, settings: Settings, tasks: Mapping[Kind, Task]) -> None:
        self.stopping = False
        self._database = database
        self._settings = settings
        self._tasks = tasks
        self._suspended: ShortJob | None = None
        """While there is one, nothing else preempts, so that memory is needed for only two jobs."""

    def stop(self) -> None:
        """Hand the running job back and claim no other. It takes no lock, so a signal handler may call it."""
        self.stopping = True

    def drain(self) -> None:
        """Run jobs until none waits."""
        kinds, lease_seconds = self._tasks.keys(), self._settings.lease_seconds
        try:
            while not self.stopping:
                if short_job := self._suspended:
                    self._suspended = None
                    short_job.finish(partial(self._give_way, short_job.attempt, Preemption()))
                elif attempt := queue.claim(self._database, kinds, lease_seconds):
                    self._run(attempt, partial(self._give_way, attempt, Preemption()), preempts=False)
                else:
                    break
        except DatabaseUnavailable as error:
            log.warning("no job can run: %s: %s", error.code, error.__cause__ or error)
            time.sleep(OUTAGE_PAUSE_SECONDS)
        finally:
            self._hand_back_suspended()

    def _run(self, attempt: Attempt, on_progress: OnProgress, *, preempts: bool) -> bool:
        """Returns False if the job preempts another, and was handed back for want of a kernel."""
        with bound_contextvars(job_id=attempt.job_id, kind=attempt.kind, attempt=attempt.number):
            log.info("an attempt started")
            try:
                self._record("succeeded", queue.succeed, attempt, self._perform(attempt, on_progress, preempts))
            except (Interrupted, KernelNotReady) as error:
                self._record("handed_back", queue.hand_back, attempt)
                return isinstance(error, Interrupted)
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
        return True

    def _perform(self, attempt: Attempt, on_progress: OnProgress, preempts: bool) -> JobOutput:
        """A job that preempts waits for no kernel, since the long job would have to wait with it."""
        with Heartbeat(self._database, attempt, self._settings) as heartbeat:
            task = partial(self._tasks[attempt.kind], attempt, partial(self._report, heartbeat, on_progress))
            if preempts:
                with only_loaded():
                    return task()
            return waiting_for_kernels(
                task, partial(self._await_kernel, heartbeat, Preemption()), heartbeat.off_the_clock
            )

    def _report(self, heartbeat: Heartbeat, on_progress: OnProgress, share: float) -> None:
        heartbeat.progress = float(share)
        if heartbeat.lost or self.stopping:
            raise Interrupted
        on_progress(heartbeat)

    def _give_way(self, long_job: Attempt, preemption: Preemption, heartbeat: Heartbeat) -> None:
        if not preemption.is_due or (self._suspended and not self._suspended.should_go_back()):
            return
        kinds, lease_seconds, started = self._tasks.keys(), self._settings.lease_seconds, time.monotonic()
        with heartbeat.off_the_clock(), suppress(DatabaseUnavailable):  # the long job goes on through an outage
            if self._suspended:
                preemption.skip(self._suspended.attempt.tenant)
                self._hand_back_suspended()
            if attempt := queue.claim_preempting(
                self._database, kinds, lease_seconds, long_job, preemption.skipped_tenants
            ):
                short_job = ShortJob(attempt, partial(self._run, attempt, preempts=True))
                had_its_kernels = short_job.start()
                if short_job.is_suspended:
                    self._suspended = short_job
                elif not had_its_kernels:
                    preemption.skip(attempt.tenant)
        preemption.resume(time.monotonic() - started)

    def _hand_back_suspended(self) -> None:
        short_job, self._suspended = self._suspended, None
        if short_job:
            with suppress(DatabaseUnavailable):  # its lease runs out instead
                short_job.hand_back()

    def _await_kernel(self, heartbeat: Heartbeat, preemption: Preemption) -> None:
        """Called often while the job awaits or compiles a kernel. Any job whose kernels are loaded may pass it."""
        if heartbeat.lost or self.stopping:
            raise Interrupted
        if not preemption.is_due:
            return
        with suppress(DatabaseUnavailable):
            short_job = queue.claim(self._database, self._tasks.keys(), self._settings.lease_seconds)
            passed = not short_job or self._run(short_job, lambda _: None, preempts=True)
            preemption.resume(0 if passed else KERNEL_PAUSE_SECONDS)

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
