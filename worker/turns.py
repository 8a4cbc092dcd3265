"""When a long job stands still, so that a short one need not wait for its end.

The short one is its guest: it runs inside the long job's report of progress. Nobody knows beforehand how long a job
takes, so a guest that turns out to be long is suspended, and goes on as soon as its host has ended. Only if the host
is much longer does the guest go back to the queue and lose its work, which is then small beside the host's.
"""

import time
from collections.abc import Callable
from typing import TypeAlias

from greenlet import getcurrent, greenlet

from goalfolio.service.store.queue import Attempt
from goalfolio.worker.heartbeat import Heartbeat

Step: TypeAlias = Callable[[Heartbeat], None]
"""What a job does at each report of its progress."""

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


class Interrupted(Exception):
    """Unwinds a task whose job is no longer ours, whose worker is shutting down, or that is too long for a guest."""


class Turns:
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
