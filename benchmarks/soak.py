"""Puts jobs through two APIs and two workers while each part is killed and restarted at random.

python -m benchmarks.soak [--jobs 1000] [--seed 0]

It fails unless every job is there once, has succeeded, and answers exactly as an undisturbed solve does.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import cycle, islice
from typing import Any

import httpx
import orjson
from sqlalchemy import func, select

from goalfolio.core import Solution
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service.job import UNFINISHED, Status
from goalfolio.service.media import to_json
from goalfolio.service.store import tables
from tests.cases import paper
from tests.deployments import Deployment
from tests.services import Postgres, Process, Worker, eventually, frozen

JOBS_PER_FAULT = 25
DISTINCT_PLANS = 200
LEASE_SECONDS = 2
PATIENCE_SECONDS = 90
"""How long a submission is tried again, and how long the last jobs may take before they count as stuck."""
QUESTIONS = ({"t": 0, "cash": 6, "stock": 0}, {"t": 0.9, "cash": 0, "stock": 4.4}, {"t": 1, "cash": 2, "stock": 5})
VERDICTS = ("equal", "different", "lost", "stuck", "failed", "duplicated")

Fault = Callable[[], None]


def plan(number: int) -> dict[str, Any]:
    return paper(mu=0.1 + 0.001 * (number % DISTINCT_PLANS)) | {"grid": {"nodes": 150, "steps_per_year": 150}}


@dataclass(frozen=True)
class Answers:
    blobs: Mapping[str, bytes]
    actions: list[dict[str, Any]]


@cache
def undisturbed(number: int) -> Answers:
    solved = solve_plan(plan(number))
    solution = Solution(plan(number), solved)
    return Answers(solved.blobs, [orjson.loads(to_json(solution.action(**each))) for each in QUESTIONS])


class Soak(ExitStack):
    def __init__(self, seed: int) -> None:
        super().__init__()
        self._random = random.Random(seed)

    def start(self) -> None:
        self.postgres = self.enter_context(Postgres(durable=True))
        folder, url = self.enter_context(tempfile.TemporaryDirectory()), self.postgres.new_database()
        self.deployment = self.enter_context(Deployment(folder, url, broker=True, lease_seconds=LEASE_SECONDS))
        self.servers = [self.deployment.server, self.enter_context(self.deployment.new_server())]
        self.workers = [self.deployment.add_worker() for _ in range(2)]
        key = self.deployment.new_tenant().key
        self.clients = [self.enter_context(server.client(key)) for server in self.servers]

    def run(self, jobs: int) -> list[str]:
        """Each fault strikes while a burst of plans is being sent and solved. Returns the plans' ids."""
        sent: list[Future[str]] = []
        with ThreadPoolExecutor(4) as pool:
            for first, (name, fault) in zip(range(0, jobs, JOBS_PER_FAULT), self._faults(), strict=False):
                sent += [pool.submit(self._submit, number) for number in range(jobs)[first : first + JOBS_PER_FAULT]]
                time.sleep(self._random.uniform(0.02, 0.4))
                print(f"{len(sent):6} sent, {self.unfinished():4} unfinished: {name}", flush=True)
                fault()
        with suppress(AssertionError):  # those that are left are reported as stuck
            eventually(lambda: not self.unfinished(), PATIENCE_SECONDS)
        return [future.result() for future in sent]

    def unfinished(self) -> int:
        return self.total(func.count().filter(tables.jobs.c.status.in_(UNFINISHED)))

    def total(self, aggregate: Any) -> int:
        with self.deployment.database.read() as connection:
            return int(connection.scalar(select(aggregate).select_from(tables.jobs)))

    def verdict(self, number: int, job_id: str) -> str:
        client, path = self.clients[number % 2], f"/v1/plans/{job_id}"
        if (response := client.get(path)).status_code == 404:
            return "lost"
        if (status := response.raise_for_status().json()["status"]) != Status.SUCCEEDED:
            return "stuck" if status in UNFINISHED else "failed"
        actions = [client.get(f"{path}/action", params=each).json() for each in QUESTIONS]
        for action in actions:
            action.pop("plan_id", None)
        same = Answers(self.deployment.blobs(job_id), actions) == undisturbed(number % DISTINCT_PLANS)
        return "equal" if same else "different"

    def _submit(self, number: int) -> str:
        """As a client should: with an idempotency key, and again at the other API until one accepts."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        for client in islice(cycle(self.clients), number % 2, None):
            with suppress(httpx.TransportError):
                response = client.post("/v1/plans", json=plan(number), headers={"Idempotency-Key": str(number)})
                if response.status_code != 503:
                    return str(response.raise_for_status().json()["id"])
            if time.monotonic() > deadline:
                break
            time.sleep(0.1)
        raise TimeoutError(f"no API accepted plan {number}")

    def _faults(self) -> Iterator[tuple[str, Fault]]:
        """Every fault once, in a random order, and so again."""
        while True:
            server, worker = self._random.choice(self.servers), self._random.choice(self.workers)
            faults = {
                "kill an API": partial(_crash, server),
                "terminate an API": partial(_restart, server),
                "kill a worker": partial(_crash, worker),
                "terminate a worker": partial(_restart, worker),
                "kill a solver process": partial(_kill_solver, worker),
                "freeze a solver past its lease": partial(_freeze_solver, worker),
                "kill Redis": partial(_crash, self.deployment.redis),
                "empty Redis": self.deployment.redis.empty,
                "kill PostgreSQL": partial(_crash, self.postgres),
                "restart PostgreSQL": partial(_restart, self.postgres),
            }
            yield from self._random.sample(list(faults.items()), len(faults))


def _crash(process: Process) -> None:
    process.kill()
    process.start()


def _restart(process: Process) -> None:
    process.stop()
    process.start()


def _kill_solver(worker: Worker) -> None:
    eventually(worker.spawned)[0].kill()


def _freeze_solver(worker: Worker) -> None:
    with frozen(eventually(worker.spawned)[0]):
        time.sleep(2 * LEASE_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options, started = parser.parse_args(), time.monotonic()
    with Soak(options.seed) as soak:
        soak.start()
        ids = soak.run(options.jobs)
        verdicts = Counter(soak.verdict(number, job_id) for number, job_id in enumerate(ids))
        verdicts["duplicated"] = soak.total(func.count().filter(tables.jobs.c.id.not_in(ids)))
        repeated = soak.total(func.count().filter(tables.jobs.c.attempt > 1))
    print(f"{options.jobs} jobs in {time.monotonic() - started:.0f} s, of which {repeated} needed another attempt")
    print(", ".join(f"{verdicts[name]} {name}" for name in VERDICTS))
    sys.exit(verdicts["equal"] != options.jobs or verdicts["duplicated"] > 0)


if __name__ == "__main__":
    main()
