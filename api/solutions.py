"""Puts questions to stored solutions, through a cache of their decoded parts."""

import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from cachetools import LRUCache

from goalfolio.api.recent import Recent
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.errors import DamagedSolution, NotSolved
from goalfolio.core.solution.blobs import Part, decode
from goalfolio.core.store import blobs, jobs
from goalfolio.core.store.database import Database
from goalfolio.core.store.job import Status
from goalfolio.core.store.jobs import JobRef

Answer = TypeVar("Answer")

SLOW_QUESTIONS_AT_ONCE = 2


class _NotCached(Exception):
    """A part would have to be read, which the event loop must not wait for."""


class Solutions:
    def __init__(self, database: Database, cache_bytes: int) -> None:
        self._database = database
        self._solved = Recent(self._check_solved)
        self._parts = LRUCache[tuple[str, str], Part](cache_bytes, getsizeof=lambda part: part.nbytes)
        self._parts_lock = threading.Lock()
        self._slow_lane = CapacityLimiter(SLOW_QUESTIONS_AT_ONCE)

    async def ask(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Answer:
        """For a question of microseconds. If its parts are cached, it is answered on the event loop."""
        await self._solved.get(plan)
        try:
            return question(Advisor(partial(self._cached, plan.id)))
        except _NotCached:
            return await to_thread.run_sync(question, Advisor(partial(self._loaded, plan)))

    async def ask_slowly(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Answer:
        """For a question that takes long. Few run at once, so that they cannot crowd out the quick ones."""
        await self._solved.get(plan)
        advisor = Advisor(partial(self._loaded, plan))
        return await to_thread.run_sync(question, advisor, limiter=self._slow_lane)

    def forget(self, plan: JobRef) -> None:
        """Stop answering for a deleted plan now. Other processes follow when their memory of it lapses."""
        self._solved.forget(plan)

    def _check_solved(self, plan: JobRef) -> None:
        if (status := jobs.status(self._database, plan)) is not Status.SUCCEEDED:
            raise NotSolved(status)

    def _cached(self, plan_id: str, name: str) -> Part:
        try:
            with self._parts_lock:
                return self._parts[plan_id, name]
        except KeyError:
            raise _NotCached from None

    def _loaded(self, plan: JobRef, name: str) -> Part:
        try:
            return self._cached(plan.id, name)
        except _NotCached:
            part = self._read(plan, name)
        if part.nbytes <= self._parts.maxsize:
            with self._parts_lock:
                self._parts[plan.id, name] = part
        return part

    def _read(self, plan: JobRef, name: str) -> Part:
        try:
            return decode(name, blobs.get(self._database, plan.id, name))
        except DamagedSolution as error:
            self._check_solved(plan)  # a plan that was deleted meanwhile is not damaged
            raise DamagedSolution(f"Plan {plan.id}: {error}") from error
