"""Puts questions to stored solutions, through a cache of their decoded blobs."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Protocol, TypeVar

from cachetools import LRUCache

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.schema import Moment
from goalfolio.core.base.errors import DamagedSolution, NewerFormat
from goalfolio.core.solution.stored import StoredSolution
from goalfolio.service.job import Kind, Status
from goalfolio.service.store import blobs, jobs
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef

Answer = TypeVar("Answer")

PLANS_READ_TOGETHER = 25


class Ask(Protocol):
    """Puts a question to one plan, and blocks."""

    def __call__(self, question: Callable[[Advisor], Answer], /) -> Answer: ...


class SolutionCache:
    def __init__(self, database: Database, cache_bytes: int) -> None:
        self._database = database
        self._cache = LRUCache[JobRef, tuple[Advisor, int]](cache_bytes, getsizeof=itemgetter(1))
        """For each plan, its advisor and that advisor's size in bytes. An advisor holds its plan's decoded blobs."""
        self._cache_lock = threading.Lock()

    def for_batch(self, tenant: str, moments: Mapping[str, Moment | None]) -> Iterator[tuple[str, Ask]]:
        """Yields each plan's id and a function that asks it. The blobs for its moment are read ahead. Blocks."""
        statuses = jobs.statuses(self._database, tenant, Kind.PLAN, moments)
        plans = (JobRef(tenant, Kind.PLAN, plan_id) for plan_id in moments)
        while group := list(islice(plans, PLANS_READ_TOGETHER)):
            solved = (plan for plan in group if statuses.get(plan.id) is Status.SUCCEEDED)
            self._read_ahead({plan: moment for plan in solved if (moment := moments[plan.id])})
            for plan in group:
                yield plan.id, partial(self._answer_if_solved, plan, statuses.get(plan.id))

    def check_solved(self, plan: JobRef) -> None:
        if (status := jobs.status(self._database, plan)) is not Status.SUCCEEDED:
            raise plan.not_solved(status)

    def _answer_if_solved(self, plan: JobRef, status: Status | None, question: Callable[[Advisor], Answer]) -> Answer:
        if status is not Status.SUCCEEDED:
            raise plan.not_solved(status) if status else plan.not_found()
        return self.answer(plan, question)

    def answer(self, plan: JobRef, question: Callable[[Advisor], Answer], advisor: Advisor | None = None) -> Answer:
        advisor = advisor or self.advisor(plan)
        size = advisor.nbytes
        try:
            return question(advisor)
        finally:
            if advisor.nbytes != size:
                self._keep(plan, advisor)

    def advisor(self, plan: JobRef) -> Advisor:
        with self._cache_lock:
            cached = self._cache.get(plan)
        return cached[0] if cached else Advisor(StoredSolution(partial(self._read, plan), most_pages=math.inf))

    def _read(self, plan: JobRef, name: str) -> bytes:
        try:
            return blobs.get(self._database, plan.id, name)
        except DamagedSolution as error:
            self.check_solved(plan)  # a plan that was deleted meanwhile is not damaged
            raise DamagedSolution(f"Plan {plan.id}: {error}") from error

    def _read_ahead(self, moments: Mapping[JobRef, Moment]) -> None:
        """Two queries for all these plans, where their questions would make three or four each."""
        advisors = {plan.id: self.advisor(plan) for plan in moments}
        for _ in ("the manifests", "the pages"):
            lacking = [(plan.id, name) for plan in moments for name in advisors[plan.id].lacking(moments[plan])]
            for plan_id, name, blob in blobs.get_many(self._database, lacking):
                with suppress(DamagedSolution, NewerFormat):  # the question that needs the blob will report it
                    advisors[plan_id].solution.add(name, blob)
        for plan in moments:
            self._keep(plan, advisors[plan.id])

    def _keep(self, plan: JobRef, advisor: Advisor) -> None:
        with self._cache_lock:
            self._cache.pop(plan, None)
            if (size := advisor.nbytes) <= self._cache.maxsize:
                self._cache[plan] = advisor, size
