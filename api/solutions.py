"""Puts questions to the cache of solutions from the event loop, which must never wait for the database."""

from collections.abc import Callable
from functools import partial

from goalfolio.api.lanes import Lane
from goalfolio.api.ttl_lookup import TTLLookup
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.schema import Moment
from goalfolio.service.solution_cache import Answer, SolutionCache
from goalfolio.service.store.jobs import JobRef


class Solutions:
    def __init__(self, cache: SolutionCache, lane: Lane) -> None:
        self.cache, self._lane = cache, lane
        self._solved = TTLLookup[JobRef, None](lambda plan: lane.run(plan.tenant, partial(cache.check_solved, plan)))

    async def ask(self, plan: JobRef, moment: Moment, question: Callable[[Advisor], Answer]) -> Answer:
        """For a question of microseconds. It runs on the event loop if all that its moment needs is cached."""
        await self._solved.get(plan)
        advisor = self.cache.advisor(plan)
        if advisor.lacking(moment):
            return await self._lane.run(plan.tenant, partial(self.cache.answer, plan, question))
        return self.cache.answer(plan, question, advisor)

    async def prepare(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Callable[[], Answer]:
        """For a slow question. Checks that the plan is solved, and returns the work to be run in a `SlowLane`."""
        await self._solved.get(plan)
        return partial(self.cache.answer, plan, question)

    def forget(self, plan: JobRef) -> None:
        """Stop answering for a deleted plan now. Other processes follow when their `TTLLookup` expires."""
        self._solved.forget(plan)
