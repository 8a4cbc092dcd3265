"""Keeps slow work off the event loop, and shares the threads and the database fairly among tenants."""

import asyncio
import sys
import threading
import time
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from anyio import CancelScope, CapacityLimiter, to_thread
from cachetools import TTLCache
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from goalfolio.core.base.errors import DatabaseUnavailable, GoalfolioError
from goalfolio.core.base.progress import at_each_pause
from goalfolio.service.store import jobs
from goalfolio.service.store.database import Database

Answer = TypeVar("Answer")

SLICE_SECONDS = 0.02
"""After this long, work gives up its turn at its next pause."""
PATIENCE_SECONDS = 0.05
"""After this long with no pause, as in a query or while a body is parsed, another tenant's work may run beside it."""
HALF_LIFE_SECONDS = 2.0
"""How fast the time that a tenant has used is forgotten."""

SWITCH_SECONDS = 0.0005
"""A thread that was in a query or in NumPy waits this long to get the interpreter back from a busy one.

At Python's own 5 ms, these waits add up to a second for a plot.
"""

POLL_SECONDS = 0.02
POLL_SECONDS_PER_WAITER = 0.001
"""With more waiters the query takes longer, so it is repeated less often."""

Key = TypeVar("Key", bound=Hashable)

MEMORY_SECONDS = 0.5
"""How long a process may still accept a key that was revoked, or answer for a plan that another process deleted."""


class Abandoned(Exception):
    """Nobody waits for the answer any more."""


@dataclass(eq=False)
class _Task:
    tenant: str
    abandoned: threading.Event


class FairScheduler:
    """One thread runs, and the others wait at a pause. The next is of the tenant that has lately used the least time.

    So a tenant gains nothing by sending more at once, and one who asks seldom is served straight through.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._changed = threading.Condition()
        self._waiting: list[_Task] = []
        self._running_since: dict[_Task, float] = {}
        self._usage: dict[str, tuple[float, float]] = {}
        """For each tenant, the seconds that it had used when its last turn ended, and when that was."""

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def run(self, tenant: str, work: Callable[[], Answer], abandoned: threading.Event) -> Answer:
        """Does the work in this thread. Once `abandoned` is set, it raises `Abandoned` at the next pause."""
        task = _Task(tenant, abandoned)
        self._await_turn(task)
        try:
            with at_each_pause(partial(self._pause, task)):
                return work()
        finally:
            self._end_turn(task)

    def _pause(self, task: _Task) -> None:
        if task.abandoned.is_set():
            raise Abandoned
        if self._clock() - self._running_since[task] >= SLICE_SECONDS:
            with self._changed:  # the lock is kept, so that this task can be chosen again at once
                self._end_turn(task)
                self._await_turn(task)

    def _await_turn(self, task: _Task) -> None:
        with self._changed:
            self._waiting.append(task)
            try:
                while not task.abandoned.is_set():
                    is_next = self._next() is task
                    if is_next and all(self._may_run_beside(task, other) for other in self._running_since):
                        self._running_since[task] = self._clock()
                        return
                    self._changed.wait(SLICE_SECONDS if is_next else 10 * SLICE_SECONDS)
                raise Abandoned
            finally:
                self._waiting.remove(task)
                self._changed.notify_all()

    def _end_turn(self, task: _Task) -> None:
        with self._changed:
            if (since := self._running_since.pop(task, None)) is not None:
                now = self._clock()
                self._usage[task.tenant] = self._used(task.tenant, now) + now - since, now
                self._changed.notify_all()

    def _next(self) -> _Task | None:
        """The longest-waiting task of the tenant that has used the least time, among the tenants with none running."""
        now, busy = self._clock(), {task.tenant for task in self._running_since}
        candidates = (task for task in self._waiting if task.tenant not in busy)
        return min(candidates, key=lambda task: self._used(task.tenant, now), default=None)

    def _may_run_beside(self, task: _Task, running: _Task) -> bool:
        """Whether the running task is past `PATIENCE_SECONDS`, and its tenant has used more time than this task's."""
        now = self._clock()
        seconds = now - self._running_since[running]
        return seconds >= PATIENCE_SECONDS and self._used(running.tenant, now) + seconds > self._used(task.tenant, now)

    def _used(self, tenant: str, now: float) -> float:
        seconds, then = self._usage.get(tenant, (0.0, now))
        return float(seconds * 0.5 ** ((now - then) / HALF_LIFE_SECONDS))


class Lane:
    """Work first waits for one of its tenant's places and only then for a shared one, so no tenant fills the queue."""

    def __init__(self, *, places: int, for_each_tenant: int) -> None:
        self._places = CapacityLimiter(places)
        self._for_each_tenant = for_each_tenant
        self._tenants_places = WeakValueDictionary[str, asyncio.Semaphore]()

    async def run(self, tenant: str, work: Callable[[], Answer]) -> Answer:
        async with self._tenants_places.setdefault(tenant, asyncio.Semaphore(self._for_each_tenant)):
            return await to_thread.run_sync(work, limiter=self._places)


class SlowLane:
    """A lane for long work, which takes turns with that of the other slow lanes and stops when its client leaves."""

    def __init__(self, turns: FairScheduler, *, places: int, for_each_tenant: int) -> None:
        self._turns = turns
        self._lane = Lane(places=places, for_each_tenant=for_each_tenant)

    async def run(self, tenant: str, work: Callable[[], Answer], receive: Receive) -> Answer:
        """`receive` is the request's ASGI channel. Read the body first: the watch for a disconnect discards it."""
        abandoned = threading.Event()
        with CancelScope() as scope:  # cancelling ends a wait for a place; running work keeps its place until it stops
            watch = asyncio.create_task(_on_disconnect(receive, abandoned.set, scope.cancel))
            try:
                return await self._lane.run(tenant, partial(self._in_turns, tenant, work, abandoned))
            finally:
                abandoned.set()  # for a server that shuts down, and cancels the request
                watch.cancel()
        raise ClientDisconnect

    def _in_turns(self, tenant: str, work: Callable[[], Answer], abandoned: threading.Event) -> Answer:
        with suppress(Abandoned):  # its traceback would keep the work's variables in memory
            return self._turns.run(tenant, work, abandoned)
        raise ClientDisconnect


class Lanes:
    """The lanes of one process."""

    def __init__(self) -> None:
        sys.setswitchinterval(SWITCH_SECONDS)
        turns = FairScheduler()
        self.quick = Lane(places=40, for_each_tenant=4)
        """For a few queries, or other work of milliseconds."""
        self.grids = SlowLane(turns, places=8, for_each_tenant=1)
        self.plots = SlowLane(turns, places=8, for_each_tenant=1)
        self.small_batches = SlowLane(turns, places=12, for_each_tenant=2)
        self.large_batches = SlowLane(turns, places=2, for_each_tenant=1)
        """A large batch takes hundreds of megabytes."""
        self.batch_jobs = SlowLane(turns, places=2, for_each_tenant=1)
        """For reading an upload and splitting it into parts."""
        self.results = Lane(places=3, for_each_tenant=1)
        """For putting a section of a batch job's answers in order."""


async def _on_disconnect(receive: Receive, *calls: Callable[[], None]) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    for call in calls:
        call()


class LongPoller:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiters: dict[asyncio.Event, str] = {}
        self._polling: asyncio.Task[None] | None = None
        self._closed = False

    async def wait(self, job_id: str, seconds: float) -> None:
        """Return when the job has ended or is gone, when the time is up, or when the server shuts down."""
        ended = asyncio.Event()
        self._waiters[ended] = job_id
        if self._polling is None or self._polling.done():
            self._polling = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            del self._waiters[ended]

    def close(self) -> None:
        """Let every waiter go. A signal handler may call it."""
        self._closed = True

    async def _poll(self) -> None:
        while waiters := dict(self._waiters):
            ids = set(waiters.values())
            with suppress(DatabaseUnavailable):
                unfinished = () if self._closed else await run_in_threadpool(jobs.unfinished_among, self._database, ids)
                for ended, job_id in waiters.items():
                    if job_id not in unfinished:
                        ended.set()
            await asyncio.sleep(POLL_SECONDS + POLL_SECONDS_PER_WAITER * len(waiters))


class TTLLookup(Generic[Key, Answer]):
    """Callers with the same key share one call of `look_up`, also while it runs. It raises if it finds nothing."""

    def __init__(self, look_up: Callable[[Key], Coroutine[Any, Any, Answer]]) -> None:
        self._look_up = look_up
        self._answers = TTLCache[Key, asyncio.Task[Answer], float](maxsize=20_000, ttl=MEMORY_SECONDS)

    async def get(self, key: Key) -> Answer:
        if earlier := self._answers.get(key):
            with suppress(GoalfolioError):  # a failed lookup is repeated, since an API key may just have been made
                return earlier.result() if earlier.done() else await asyncio.shield(earlier)
        fresh = self._answers[key] = asyncio.create_task(self._look_up(key))
        return await asyncio.shield(fresh)

    def forget(self, key: Key) -> None:
        self._answers.pop(key, None)
