"""Runs blocking work in threads. A lane limits how many threads one kind of work has, in all and for each tenant."""

import asyncio
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar
from weakref import WeakValueDictionary

from anyio import CancelScope, CapacityLimiter, to_thread
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from goalfolio.api.turns import Abandoned, Turns

Answer = TypeVar("Answer")

SWITCH_SECONDS = 0.0005
"""A thread that was in a query or in NumPy waits this long to get the interpreter back from a busy one.

At Python's own 5 ms, these waits add up to a second for a plot.
"""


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

    def __init__(self, turns: Turns, *, places: int, for_each_tenant: int) -> None:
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
        turns = Turns()
        self.quick = Lane(places=40, for_each_tenant=4)
        """For a few queries, or other work of milliseconds."""
        self.grids = SlowLane(turns, places=8, for_each_tenant=1)
        self.plots = SlowLane(turns, places=8, for_each_tenant=1)
        self.small_batches = SlowLane(turns, places=12, for_each_tenant=2)
        self.large_batches = SlowLane(turns, places=2, for_each_tenant=1)
        """A large batch takes hundreds of megabytes."""
        self.batch_jobs = SlowLane(turns, places=2, for_each_tenant=1)
        """For reading an upload and cutting it into parts."""
        self.results = Lane(places=3, for_each_tenant=1)
        """For putting a section of a batch job's answers in order."""


async def _on_disconnect(receive: Receive, *calls: Callable[[], None]) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    for call in calls:
        call()
