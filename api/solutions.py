"""Puts questions to stored solutions, through a cache of their decoded parts."""

import asyncio
import threading
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Protocol, TypeVar

from anyio import CapacityLimiter, to_thread
from cachetools import LRUCache

from goalfolio.api.recent import Recent
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.errors import DamagedSolution, NotSolved
from goalfolio.core.solution.blobs import Part, decode
from goalfolio.core.store import blobs, jobs
from goalfolio.core.store.database import Database
from goalfolio.core.store.job import Kind, Status
from goalfolio.core.store.jobs import JobRef

Answer = TypeVar("Answer")

SLOW_QUESTIONS_AT_ONCE = 2
BATCHES_AT_ONCE = 2


class Ask(Protocol):
    """Puts a question to one plan, and blocks."""

    def __call__(self, question: Callable[[Advisor], Answer], /) -> Answer: ...


class _NotCached(Exception):
    """A part would have to be read, which the event loop must not wait for."""


class _Parts(dict[str, Part]):
    """A solution's parts, each read when it is first needed."""

    def __init__(self, database: Database, plan: JobRef) -> None:
        self._database, self._plan = database, plan
        self.nbytes = 0

    def __missing__(self, name: str) -> Part:
        if _on_event_loop():
            raise _NotCached
        try:
            part = self[name] = decode(name, blobs.get(self._database, self._plan.id, name))
        except DamagedSolution as error:
            _check_solved(self._database, self._plan)  # a plan that was deleted meanwhile is not damaged
            raise DamagedSolution(f"Plan {self._plan.id}: {error}") from error
        self.nbytes += part.nbytes
        return part


class _Solution:
    """An advisor and the parts that it has read. They leave the cache together, as it holds on to them."""

    def __init__(self, parts: _Parts) -> None:
        self._parts = parts
        self.advisor = Advisor(parts.__getitem__)
        self.cached_bytes = 0

    @property
    def nbytes(self) -> int:
        return self._parts.nbytes + self.advisor.nbytes


class Solutions:
    def __init__(self, database: Database, cache_bytes: int) -> None:
        self._database = database
        self._solved = Recent[JobRef, None](lambda plan: _check_solved(database, plan))
        self._cache = LRUCache[JobRef, _Solution](cache_bytes, getsizeof=lambda solution: solution.cached_bytes)
        self._cache_lock = threading.Lock()
        self._slow_lane = CapacityLimiter(SLOW_QUESTIONS_AT_ONCE)
        self._batch_lane = CapacityLimiter(BATCHES_AT_ONCE)

    async def ask(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Answer:
        """For a question of microseconds. If its parts are cached, it is answered on the event loop."""
        await self._solved.get(plan)
        try:
            return self._answer(plan, question)
        except _NotCached:
            return await to_thread.run_sync(self._answer, plan, question)

    async def ask_slowly(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Answer:
        """For a question that takes long. Few run at once, so that they cannot crowd out the quick ones."""
        await self._solved.get(plan)
        return await to_thread.run_sync(self._answer, plan, question, limiter=self._slow_lane)

    async def run_batch(self, work: Callable[[], Answer]) -> Answer:
        """Batches have a lane of their own, as each takes seconds and hundreds of megabytes."""
        return await to_thread.run_sync(work, limiter=self._batch_lane)

    def of_each(self, tenant: str, plan_ids: Collection[str]) -> Iterator[tuple[str, Ask]]:
        """For `run_batch`: a way to ask each of these plans, all looked up together."""
        statuses = jobs.statuses(self._database, tenant, Kind.PLAN, plan_ids)
        for plan_id in plan_ids:
            yield plan_id, partial(self._answer_if_solved, JobRef(tenant, Kind.PLAN, plan_id), statuses.get(plan_id))

    def forget(self, plan: JobRef) -> None:
        """Stop answering for a deleted plan now. Other processes follow when their memory of it lapses."""
        self._solved.forget(plan)

    def _answer_if_solved(self, plan: JobRef, status: Status | None, question: Callable[[Advisor], Answer]) -> Answer:
        if status is not Status.SUCCEEDED:
            raise NotSolved(status) if status else plan.not_found()
        return self._answer(plan, question)

    def _answer(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Answer:
        with self._cache_lock:
            solution = self._cache.get(plan)
        solution = solution or _Solution(_Parts(self._database, plan))
        try:
            return question(solution.advisor)
        finally:
            if solution.nbytes != solution.cached_bytes:
                self._keep(plan, solution)

    def _keep(self, plan: JobRef, solution: _Solution) -> None:
        with self._cache_lock:
            self._cache.pop(plan, None)
            solution.cached_bytes = solution.nbytes
            if solution.cached_bytes <= self._cache.maxsize:
                self._cache[plan] = solution


def _check_solved(database: Database, plan: JobRef) -> None:
    if (status := jobs.status(database, plan)) is not Status.SUCCEEDED:
        raise NotSolved(status)


def _on_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
