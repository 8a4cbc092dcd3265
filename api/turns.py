"""A fair scheduler for the threads that do long work. They run a time slice each, and switch only at `pause()`."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from goalfolio.core.base.progress import at_each_pause

Answer = TypeVar("Answer")

SLICE_SECONDS = 0.02
"""After this long, work gives up its turn at its next pause."""
PATIENCE_SECONDS = 0.05
"""After this long with no pause, as in a query or while a body is parsed, another tenant's work may run beside it."""
HALF_LIFE_SECONDS = 2.0
"""How fast the time that a tenant has used is forgotten."""


class Abandoned(Exception):
    """Nobody waits for the answer any more."""


@dataclass(eq=False)
class _Task:
    tenant: str
    abandoned: threading.Event


class Turns:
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
            with self._changed:  # held throughout, so that the task is a candidate for the turn that it gives up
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
