"""The soak's book: one rollout follows another, while its accounts are asked and their answers recorded."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import cycle
from typing import Any, TypeVar

from sqlalchemy import select

from goalfolio.client import Client, DatabaseUnavailable, NotFound, PlanAction, ServiceError, Unreachable
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service.store import tables, tallies
from tests.books import DAY, VIEW, client_plan, holdings, months
from tests.deployments import Deployment

PLANS = 20
PATIENCE_SECONDS = 90
PAUSE_SECONDS = 0.2

Result = TypeVar("Result")


def view(version: int) -> dict[str, Any]:
    return VIEW | {"market": VIEW["market"] | {"cash_yield": 0.01 * (version % 3)}}


@cache
def _blobs(number: int, kind_of_view: int) -> dict[str, bytes]:
    return solve_plan(client_plan(number) | view(kind_of_view)).blobs


class Book:
    def __init__(self, deployment: Deployment, clients: list[Client]) -> None:
        self._deployment, self._clients, self._over = deployment, clients, threading.Event()
        clients[0].put_market("house", view(1))
        clients[0].put_conditions("EUR", months())
        self._firsts = [clients[0].solve(client_plan(number)).id for number in range(PLANS)]
        self._rollouts, self._given = list[str](), list[PlanAction]()
        self._seen_together = list[list[str]]()
        """The plans that answered all the accounts in one request."""

    def __str__(self) -> str:
        asked = f"{len(self._given)} recorded answers, {len(self._seen_together)} looks at the whole book"
        return f"{len(self._rollouts)} rollouts of {PLANS} plans, {asked}"

    @contextmanager
    def running(self) -> Iterator[None]:
        with ThreadPoolExecutor(2) as pool:
            loops = [pool.submit(self._roll_out), pool.submit(self._ask)]
            try:
                yield
            finally:
                self._over.set()
            for loop in loops:
                loop.result()

    def _send(self, method: Callable[..., Result], *arguments: object, **options: object) -> Result:
        """Again at the other API, until one answers."""
        deadline, clients = time.monotonic() + PATIENCE_SECONDS, cycle(self._clients)
        while True:
            try:
                return method(next(clients), *arguments, **options)
            except (Unreachable, DatabaseUnavailable, ServiceError) as error:
                if time.monotonic() > deadline or getattr(error, "status", 503) != 503:
                    raise
            time.sleep(PAUSE_SECONDS)

    def _roll_out(self) -> None:
        while not self._over.is_set():
            version = len(self._rollouts) + 2
            self._send(Client.put_market, "house", view(version))
            self._rollouts.append(self._send(Client.submit_rollout, "house", idempotency_key=str(version)).id)
            self._send(Client.wait_for_rollout, self._rollouts[-1], timeout=10 * PATIENCE_SECONDS)
            self._send(Client.activate_rollout, self._rollouts[-1])

    def _ask(self) -> None:
        rows = [{"plan_id": each, **DAY, **holdings(number)} for number, each in enumerate(self._firsts)]
        while not self._over.wait(PAUSE_SECONDS):
            key, number = str(len(self._given)), len(self._given) % PLANS
            asking = {"account": f"A-{number}", "idempotency_key": key, "current": True}
            self._given.append(self._send(Client.action, **rows[number], **asking))
            self._seen_together.append([row.action.plan_id for row in self._send(Client.actions, rows, current=True)])

    def _chains(self) -> list[list[Any]]:
        """Each account's plans, oldest first."""
        plans = sorted(self._clients[0].list_plans(), key=lambda plan: plan.market.version)
        return [[plan for plan in plans if plan.request == client_plan(number)] for number in range(PLANS)]

    def job_ids(self) -> list[str]:
        return [*self._rollouts, *(plan.id for chain in self._chains() for plan in chain)]

    def faults(self, of_batches: list[str]) -> dict[str, int]:
        """`of_batches` has the `advice_id` of each row of a batch job that gave an order."""
        chains, found = self._chains(), Counter[str]()
        versions = {plan.id: plan.market.version for chain in chains for plan in chain}
        for number, chain in enumerate(chains):
            is_whole = [versions[plan.id] for plan in chain] == list(range(1, len(self._rollouts) + 2))
            found["broken chains"] += not is_whole or [plan.supersedes for plan in chain[1:]] != [
                each.id for each in chain[:-1]
            ]
            found["plans solved differently"] += sum(
                self._deployment.blobs(plan.id) != _blobs(number, versions[plan.id] % 3) for plan in chain
            )
        successes = (
            each for each in tallies.every(self._deployment.database) if each.event == tallies.Ending.SUCCEEDED
        )
        found["solves too many"] = sum(each.times for each in successes if each.kind == "draft") - PLANS * len(
            self._rollouts
        )
        found["half activations"] = sum(len({versions[each] for each in ids}) > 1 for ids in self._seen_together)
        with self._deployment.database.read() as connection:
            recorded = set(connection.scalars(select(tables.advice.c.id)))
        given = [*of_batches, *(action.advice_id for action in self._given)]
        found["answers without a record"] = sum(each not in recorded for each in given)
        found["records without an answer"] = len(recorded.difference(given))
        found["records that do not give their answer"] = sum(not self._is_given_again(each) for each in self._given)
        return dict(found)

    def _is_given_again(self, action: PlanAction) -> bool:
        """But for the warning that its plan has been replaced since."""
        try:
            record = self._clients[0].get_advice(action.advice_id)
        except NotFound:
            return False
        again = self._clients[1].action(record.plan_id, **record.question)
        return record.answer == action and _unwarned(again) == _unwarned(action)


def _unwarned(action: PlanAction) -> PlanAction:
    return replace(action, warnings=[each for each in action.warnings if each.code != "plan_superseded"])
