"""Puts questions to stored solutions, through a cache of their decoded parts."""

import asyncio
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Protocol, TypeVar

from cachetools import LRUCache

from goalfolio.api.lanes import Lanes
from goalfolio.api.recent import Recent
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.forms import Moment
from goalfolio.core.errors import DamagedSolution, NewerFormat
from goalfolio.core.job import Kind, Status
from goalfolio.core.solution.blobs import Part, decode
from goalfolio.core.solution.index import INDEX
from goalfolio.core.store import blobs, jobs
from goalfolio.core.store.database import Database
from goalfolio.core.store.jobs import JobRef

Answer = TypeVar("Answer")

PLANS_READ_TOGETHER = 25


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
            return self.add(name, blobs.get(self._database, self._plan.id, name))
        except DamagedSolution as error:
            _check_solved(self._database, self._plan)  # a plan that was deleted meanwhile is not damaged
            raise DamagedSolution(f"Plan {self._plan.id}: {error}") from error

    def add(self, name: str, blob: bytes) -> Part:
        part = self[name] = decode(name, blob)
        self.nbytes += part.nbytes
        return part


class _Solution:
    """An advisor and the parts that it has read. They leave the cache together, as it holds on to them."""

    def __init__(self, parts: _Parts) -> None:
        self.parts = parts
        self.advisor = Advisor(parts.__getitem__)
        self.cached_bytes = 0

    @property
    def nbytes(self) -> int:
        return self.parts.nbytes + self.advisor.nbytes


class Solutions:
    def __init__(self, database: Database, cache_bytes: int) -> None:
        self._database = database
        self.lanes = Lanes()
        self._solved = Recent[JobRef, None](partial(_check_solved, database), self._in_quick_lane)
        self._cache = LRUCache[JobRef, _Solution](cache_bytes, getsizeof=lambda solution: solution.cached_bytes)
        self._cache_lock = threading.Lock()

    async def ask(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Answer:
        """For a question of microseconds. If its parts are cached, it is answered on the event loop."""
        await self._solved.get(plan)
        try:
            return self._answer(plan, question)
        except _NotCached:
            return await self.lanes.quick.run(plan.tenant, partial(self._answer, plan, question))

    async def prepare(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Callable[[], Answer]:
        """For a question that takes long: the work of answering it, to be run in one of the slow `lanes`."""
        await self._solved.get(plan)
        return partial(self._answer, plan, question)

    def of_each(self, tenant: str, moments: Mapping[str, Moment | None]) -> Iterator[tuple[str, Ask]]:
        """For a batch: a way to ask each of these plans, with what its moment needs read ahead. Blocks."""
        statuses = jobs.statuses(self._database, tenant, Kind.PLAN, moments)
        plans = (JobRef(tenant, Kind.PLAN, plan_id) for plan_id in moments)
        while group := list(islice(plans, PLANS_READ_TOGETHER)):
            solved = (plan for plan in group if statuses.get(plan.id) is Status.SUCCEEDED)
            self._read_ahead({plan: moment for plan in solved if (moment := moments[plan.id])})
            for plan in group:
                yield plan.id, partial(self._answer_if_solved, plan, statuses.get(plan.id))

    def forget(self, plan: JobRef) -> None:
        """Stop answering for a deleted plan now. Other processes follow when their memory of it lapses."""
        self._solved.forget(plan)

    async def _in_quick_lane(self, look_up: Callable[[JobRef], None], plan: JobRef) -> None:
        await self.lanes.quick.run(plan.tenant, partial(look_up, plan))

    def _answer_if_solved(self, plan: JobRef, status: Status | None, question: Callable[[Advisor], Answer]) -> Answer:
        if status is not Status.SUCCEEDED:
            raise plan.not_solved(status) if status else plan.not_found()
        return self._answer(plan, question)

    def _answer(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Answer:
        solution = self._solution(plan)
        try:
            return question(solution.advisor)
        finally:
            if solution.nbytes != solution.cached_bytes:
                self._keep(plan, solution)

    def _solution(self, plan: JobRef) -> _Solution:
        with self._cache_lock:
            solution = self._cache.get(plan)
        return solution or _Solution(_Parts(self._database, plan))

    def _read_ahead(self, moments: Mapping[JobRef, Moment]) -> None:
        """Two queries for all these plans, where their questions would make three or four each."""
        found = {plan.id: self._solution(plan) for plan in moments}
        self._read(found, [(plan_id, INDEX) for plan_id in found])
        indexed = (plan for plan in moments if INDEX in found[plan.id].parts)
        pages = [(plan.id, name) for plan in indexed for name in found[plan.id].advisor.pages_for(moments[plan])]
        self._read(found, pages)
        for plan in moments:
            self._keep(plan, found[plan.id])

    def _read(self, solutions: Mapping[str, _Solution], keys: list[tuple[str, str]]) -> None:
        lacking = [(plan_id, name) for plan_id, name in keys if name not in solutions[plan_id].parts]
        for plan_id, name, blob in blobs.get_many(self._database, lacking):
            with suppress(DamagedSolution, NewerFormat):  # the question that needs the part will report it
                solutions[plan_id].parts.add(name, blob)

    def _keep(self, plan: JobRef, solution: _Solution) -> None:
        with self._cache_lock:
            self._cache.pop(plan, None)
            solution.cached_bytes = solution.nbytes
            if solution.cached_bytes <= self._cache.maxsize:
                self._cache[plan] = solution


def _check_solved(database: Database, plan: JobRef) -> None:
    if (status := jobs.status(database, plan)) is not Status.SUCCEEDED:
        raise plan.not_solved(status)


def _on_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
