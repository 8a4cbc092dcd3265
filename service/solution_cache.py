"""Puts questions to stored solutions, through a cache of their decoded blobs."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import NoReturn, Protocol, TypeVar

from cachetools import LRUCache

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Moment
from goalfolio.core.base.errors import DamagedSolution, NewerFormat
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.solution.stored import StoredSolution
from goalfolio.service.job import Kind, Status
from goalfolio.service.store import blobs, jobs
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef

Answer = TypeVar("Answer")

PLANS_READ_TOGETHER = 200
MAX_PLANS_KEPT = 50
"""A batch with more plans adds none to the cache. A nightly run asks each once, and would evict all that is in use."""
MAX_PASSING_BYTES = 4 * 1024**2
"""Rows at many moments make an advisor grow. Beyond this size its plan goes to the cache after all, which bounds it."""
MAX_AHEAD_BYTES = 16 * 1024**2
"""So much of the plans read together is decoded before their turns. One with many goals takes megabytes."""


class Ask(Protocol):
    """Puts a question to one plan, and blocks."""

    def __call__(self, question: Callable[[Advisor], Answer], /) -> Answer: ...


def _refuse(plan: JobRef, status: Status | None, _question: object) -> NoReturn:
    raise plan.not_solved(status) if status else plan.not_found()


class SolutionCache:
    def __init__(self, database: Database, cache_bytes: int) -> None:
        self.database = database
        self._cache = LRUCache[JobRef, tuple[Advisor, int]](cache_bytes, getsizeof=itemgetter(1))
        """For each plan, its advisor and that advisor's size in bytes. An advisor holds its plan's decoded blobs."""
        self._cache_lock = threading.Lock()
        self.bytes_read = 0
        """The size of all the blobs that it has read from the database."""

    def for_batch(
        self, tenant: str, moments: Mapping[str, Moment | None], kind: Kind = Kind.PLAN
    ) -> Iterator[tuple[str, Ask]]:
        """Yields each plan's id and a function that asks it. Blocks, to read its manifest and its moment's pages."""
        statuses = jobs.statuses(self.database, tenant, kind, moments)
        plans = (JobRef(tenant, kind, plan_id) for plan_id in moments)
        while group := list(islice(plans, PLANS_READ_TOGETHER)):
            solved = [plan for plan in group if statuses.get(plan.id) is Status.SUCCEEDED]
            advisors = {plan.id: self.advisor(plan) for plan in solved}
            self._read_ahead(advisors, moments)
            for plan in with_pauses(group):
                if (advisor := advisors.pop(plan.id, None)) is None:
                    yield plan.id, partial(_refuse, plan, statuses.get(plan.id))
                elif len(moments) <= MAX_PLANS_KEPT or plan in self._cache:
                    self._keep(plan, advisor)
                    yield plan.id, partial(self.answer, plan)
                else:
                    yield plan.id, partial(self._answer_in_passing, plan, advisor)

    def check_solved(self, plan: JobRef) -> None:
        if (status := jobs.status(self.database, plan)) is not Status.SUCCEEDED:
            raise plan.not_solved(status)

    def _answer_in_passing(self, plan: JobRef, advisor: Advisor, question: Callable[[Advisor], Answer]) -> Answer:
        return question(advisor) if advisor.nbytes <= MAX_PASSING_BYTES else self.answer(plan, question)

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
            blob = blobs.get(self.database, plan.id, name)
        except DamagedSolution as error:
            self.check_solved(plan)  # a plan that was deleted meanwhile is not damaged
            raise DamagedSolution(f"Plan {plan.id}: {error}") from error
        self._count(len(blob))
        return blob

    def _read_ahead(self, advisors: Mapping[str, Advisor], moments: Mapping[str, Moment | None]) -> None:
        """Two queries for all these plans, where their questions would make three or four each."""
        manifests = [(plan_id, name) for plan_id, each in advisors.items() for name in each.solution.lacking(None)]
        found, pages, size = set(self._read_many(advisors, manifests)), list[tuple[str, str]](), 0
        for plan_id, advisor in advisors.items():
            if plan_id in found:
                with suppress(DamagedSolution, NewerFormat):  # the plan's questions will report it
                    _ = advisor.manifest
                size += advisor.nbytes
            if moment := moments[plan_id]:
                pages += [(plan_id, name) for name in advisor.lacking(moment)]
            if size > MAX_AHEAD_BYTES:
                break
        self._read_many(advisors, pages)

    def _read_many(self, advisors: Mapping[str, Advisor], keys: list[tuple[str, str]]) -> list[str]:
        """Hands each blob to its plan's advisor, and returns the plan of each."""
        found = blobs.get_many(self.database, keys)
        for plan_id, name, blob in found:
            advisors[plan_id].solution.add(name, blob)
        self._count(sum(len(blob) for _, _, blob in found))
        return [plan_id for plan_id, _, _ in found]

    def _count(self, size: int) -> None:
        with self._cache_lock:
            self.bytes_read += size

    def _keep(self, plan: JobRef, advisor: Advisor) -> None:
        with self._cache_lock:
            self._cache.pop(plan, None)
            if (size := advisor.nbytes) <= self._cache.maxsize:
                self._cache[plan] = advisor, size
