"""Puts questions to the cache of solutions from the event loop, which must never wait for the database or a kernel."""

from collections.abc import Callable
from functools import partial

from goalfolio.api.lanes import Lane
from goalfolio.api.ttl_lookup import TTLLookup
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Moment, Query
from goalfolio.core.advice.results import Action
from goalfolio.core.advice.structs import replace
from goalfolio.core.base.text import Notice
from goalfolio.core.kernels.loading import KernelNotReady, only_loaded
from goalfolio.service.job import Status
from goalfolio.service.solution_cache import Answer, SolutionCache
from goalfolio.service.store import replacements
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef


class Solutions:
    def __init__(self, database: Database, cache: SolutionCache, lane: Lane) -> None:
        self._database, self.cache, self._lane = database, cache, lane
        self._waiting_lane = Lane(places=8, for_each_tenant=4)
        """For questions that wait for a kernel, which must leave the places of quick work free."""
        self._solved = TTLLookup[JobRef, Notice | None](
            lambda plan: lane.run(plan.tenant, partial(self._look_up, plan))
        )

    async def action(self, plan: JobRef, query: Query) -> Action:
        """As a struct, with a warning if another plan has replaced this one."""
        superseded = await self._solved.get(plan)
        action = await self._ask(plan, query, lambda advisor: advisor.action_struct(query))
        return replace(action, warnings=[*action.warnings, superseded]) if superseded else action

    async def ask(self, plan: JobRef, moment: Moment, question: Callable[[Advisor], Answer]) -> Answer:
        """For a question of microseconds. It runs on the event loop if all that its moment needs is cached."""
        await self._solved.get(plan)
        return await self._ask(plan, moment, question)

    async def _ask(self, plan: JobRef, moment: Moment, question: Callable[[Advisor], Answer]) -> Answer:
        advisor = self.cache.advisor(plan)
        try:
            with only_loaded():
                if advisor.lacking(moment):
                    return await self._lane.run(plan.tenant, partial(self.cache.answer, plan, question))
                return self.cache.answer(plan, question, advisor)
        except KernelNotReady:
            return await self._waiting_lane.run(plan.tenant, partial(self.cache.answer, plan, question))

    async def prepare(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Callable[[], Answer]:
        """For a slow question. Checks that the plan is solved, and returns the work to be run in a `SlowLane`."""
        await self._solved.get(plan)
        return partial(self.cache.answer, plan, question)

    def forget(self, plan: JobRef) -> None:
        """Notice now that the plan was deleted or replaced. Other processes follow when their `TTLLookup` expires."""
        self._solved.forget(plan)

    def _look_up(self, plan: JobRef) -> Notice | None:
        """Raises unless the plan is solved. Returns the warning for its answers, if it has been replaced."""
        if (state := replacements.state(self._database, plan.tenant, plan.id)) is None:
            raise plan.not_found()
        status, superseded = state
        if status is not Status.SUCCEEDED:
            raise plan.not_solved(status)
        return superseded
