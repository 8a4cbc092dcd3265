"""Puts questions to the cache of solutions from the event loop, which must never wait for the database or a kernel."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from goalfolio.api.scheduling import Lane, TTLLookup
from goalfolio.api.schema import Kernels
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Moment, Query
from goalfolio.core.advice.results import Action
from goalfolio.core.advice.samples import ADVICE_STEPS
from goalfolio.core.advice.structs import replace
from goalfolio.core.kernels.loading import (
    POLL_SECONDS,
    KernelNotReady,
    StepsDone,
    WaitsEnded,
    WarmUpStep,
    only_cached,
    only_loaded,
    share_compiling,
    waiting_for_kernels,
)
from goalfolio.service.batch.schema import Asking
from goalfolio.service.book.conditions import Known, Months, with_figures
from goalfolio.service.job import Status
from goalfolio.service.solution_cache import Answer, SolutionCache
from goalfolio.service.store import conditions, replacements
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef
from goalfolio.service.store.replacements import PlanState


class Solutions:
    def __init__(self, database: Database, cache: SolutionCache, lane: Lane) -> None:
        self._database, self.cache, self._lane = database, cache, lane
        self._waiting_lane = Lane(places=8, for_each_tenant=4)
        """For questions that wait for a kernel, which must leave the places of quick work free."""
        self._solved = TTLLookup[JobRef, PlanState](lambda plan: lane.run(plan.tenant, partial(self._look_up, plan)))
        self._months = TTLLookup[str, dict[str, Months]](
            lambda tenant: lane.run(tenant, partial(conditions.by_currency, database, tenant))
        )

    async def asked(self, plan: JobRef, asking: Asking) -> JobRef:
        """The plan that is to answer. The current one is never remembered, so that a change holds at once."""
        if not asking.current:
            return plan
        look_up = partial(replacements.current_among, self._database, plan.tenant, [plan.id])
        return plan._replace(id=(await self._lane.run(plan.tenant, look_up)).get(plan.id, plan.id))

    async def known(self, plan: JobRef) -> Known:
        return Known(await self._months.get(plan.tenant), (await self._solved.get(plan)).earlier)

    async def action(self, plan: JobRef, query: Query, asking: Asking) -> Action:
        """As a struct, with a warning if today's prices are not known, or another plan has replaced this one."""
        state = await self._solved.get(plan)
        known = Known(await self._months.get(plan.tenant), state.earlier)

        def ask(advisor: Advisor) -> Action:
            figures, warning = known.figures(advisor.manifest, query, asking.stored_conditions)
            action = advisor.action_struct(with_figures(query, figures))
            more = [each for each in (warning, state.superseded) if each]
            return replace(action, warnings=[*action.warnings, *more]) if more else action

        return await self._ask(plan, query, ask)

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
            return await self._waiting_lane.run(plan.tenant, self._waiting_for_kernels(plan, question))

    async def prepare(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Callable[[], Answer]:
        """For a slow question. Checks that the plan is solved, and returns the work to be run in a `SlowLane`."""
        await self._solved.get(plan)
        return self._waiting_for_kernels(plan, question)

    def forget(self, plan: JobRef) -> None:
        """Notice now that the plan was deleted or replaced. Other processes follow when their `TTLLookup` expires."""
        self._solved.forget(plan)

    def _waiting_for_kernels(self, plan: JobRef, question: Callable[[Advisor], Answer]) -> Callable[[], Answer]:
        return partial(waiting_for_kernels, partial(self.cache.answer, plan, question))

    def _look_up(self, plan: JobRef) -> PlanState:
        """Raises unless the plan is solved."""
        if (state := replacements.state(self._database, plan.tenant, plan.id)) is None:
            raise plan.not_found()
        if state.status is not Status.SUCCEEDED:
            raise plan.not_solved(state.status)
        return state


class KernelLoader:
    """`solver` holds the steps that the server's own solver process has done. With a broker there is none.

    Only a server on loopback with a solver of its own serves before it can answer at full speed. Any other may stand
    behind a load balancer, which sends it traffic as soon as /ready answers.
    """

    def __init__(self, solver: StepsDone | None, *, on_loopback: bool) -> None:
        self._solver, self._on_loopback = solver, on_loopback
        self._missing = frozenset(ADVICE_STEPS)

    def start(self) -> None:
        """Returns when the server may begin to serve."""
        share_compiling()
        if self._solver is None or not self._on_loopback:
            for step in ADVICE_STEPS:
                self._load(step)
            return
        for step in ADVICE_STEPS:
            with suppress(KernelNotReady), only_cached():
                self._load(step)
        threading.Thread(target=self._follow, args=(self._solver,), name="kernels", daemon=True).start()

    def status(self) -> Kernels:
        steps = list(ADVICE_STEPS if self._solver is None else WarmUpStep)
        left = [step for step in steps if step in self._missing or (self._solver and step not in self._solver)]
        return Kernels(not left, len(steps) - len(left), len(steps), left[0].value if left else "Ready")

    def _follow(self, solver: StepsDone) -> None:
        """What the solver has done is in the cache, so loading it holds up no question."""
        with suppress(WaitsEnded):
            while self._missing:
                for step in self._missing:
                    if step in solver:
                        self._load(step)
                time.sleep(POLL_SECONDS)

    def _load(self, step: WarmUpStep) -> None:
        waiting_for_kernels(ADVICE_STEPS[step])
        self._missing -= {step}
