"""Puts plans, proposals, batch jobs and rollouts through two APIs and two workers while each part is killed at random.

python -m benchmarks.soak [--jobs 1000] [--seed 0]

It fails unless every job is there once, has succeeded, answers exactly as it does undisturbed, and was announced to
its own tenant's webhook and to no other. Most plans replace one that was just sent, and no deadlock may occur. Each
rollout must move its whole book at once, and each answer that was given must have its record.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import httpx
from sqlalchemy import func, select
from standardwebhooks import Webhook

from benchmarks.soak_book import Book
from benchmarks.soak_jobs import BATCH_ROWS, Batches, Plans, Proposals
from goalfolio.client import Client
from goalfolio.service.job import UNFINISHED, Status
from goalfolio.service.store import tables, tallies, webhooks
from tests.deployments import Deployment
from tests.receivers import Receiver, status
from tests.services import Postgres, Process, Worker, eventually, frozen

PLANS_PER_FAULT = 25
CHAIN = 5
"""So many plans in a row replace one another, each as soon as the one before it is accepted."""
LEASE_SECONDS = 2
PATIENCE_SECONDS = 90
"""How long a submission is tried again, and how long the last jobs may take before they count as stuck."""
RECEIVER_SECONDS = 0.05
"""How long a receiver takes, so that faults strike while events are under way."""
VERDICTS = ("equal", "different", "lost", "stuck", "failed", "unannounced")

Fault = Callable[[], None]
Work = Plans | Proposals | Batches


class Tenant:
    """A client of each API, and a receiver that refuses every fifth event at first."""

    def __init__(self, soak: "Soak", key: str, name: str) -> None:
        self.clients = [soak.enter_context(server.client(key)) for server in soak.servers]
        self.taken = Counter[tuple[str, str, str]]()
        self._seen = set[str]()
        self.receiver = soak.enter_context(Receiver(self._answer)).subscribe(soak.deployment.database, name)

    def _answer(self, handler: Any) -> None:
        event = Webhook(self.receiver.secret).verify(handler.request_body, dict(handler.headers))
        is_new = (job_id := event["data"]["id"]) not in self._seen
        self._seen.add(job_id)
        if is_new and len(self._seen) % 5 == 0:
            status(500)(handler)
            return
        self.taken[event["type"], job_id, event["data"]["status"]] += 1
        time.sleep(RECEIVER_SECONDS)
        status(204)(handler)


class Sent(NamedTuple):
    tenant: Tenant
    work: Work
    number: int
    id: str
    supersedes: str | None

    @property
    def event(self) -> tuple[str, str, str]:
        return f"{self.work.kind}.finished", self.id, Status.SUCCEEDED


class Soak(ExitStack):
    def __init__(self, seed: int) -> None:
        super().__init__()
        self._random = random.Random(seed)
        self._past_deadlocks = 0

    def start(self) -> None:
        os.environ["no_proxy"] = "127.0.0.1"
        self.postgres = self.enter_context(Postgres(durable=True))
        folder, url = self.enter_context(tempfile.TemporaryDirectory()), self.postgres.new_database()
        times = {"lease_seconds": LEASE_SECONDS, "webhook_timeout_seconds": LEASE_SECONDS}
        self.deployment = self.enter_context(Deployment(folder, url, broker=True, **times))
        self.servers = [self.deployment.server, self.enter_context(self.deployment.new_server())]
        self.workers = [self.deployment.add_worker() for _ in range(2)]
        # Tenants take turns. Sent by the tenant of the plans, a batch would run after them, when the fault is over.
        planner, batcher = self.deployment.new_tenant(), self.deployment.new_tenant()
        self.plans, self.proposals, self.batches = Plans(self.deployment), Proposals(), Batches(batcher)
        self.planner, self.batcher = (Tenant(self, each.key, each.tenant) for each in (planner, batcher))
        key = self.deployment.new_tenant().key
        self.book = Book(
            self.deployment, [self.enter_context(Client(each.url, key, retries=0)) for each in self.servers]
        )

    def run(self, plans: int) -> list[Sent]:
        """Each fault strikes while a burst of jobs is being sent and worked on."""
        sent: list[Future[Sent]] = []
        with ThreadPoolExecutor(4) as pool, self.book.running():
            bursts = zip(range(0, plans, PLANS_PER_FAULT), self._faults(), strict=False)
            for burst, (first, (name, fault)) in enumerate(bursts):
                sent.append(pool.submit(_submit, self.batcher, self.batches, burst))
                if burst % 2 == 0:
                    sent.append(pool.submit(_submit, self.planner, self.proposals, burst // 2))
                for number in range(plans)[first : first + PLANS_PER_FAULT]:
                    sent.append(
                        pool.submit(_submit, self.planner, self.plans, number, sent[-1] if number % CHAIN else None)
                    )
                time.sleep(self._random.uniform(0.02, 0.4))
                print(f"{len(sent):6} sent, {self.unfinished():4} unfinished: {name}", flush=True)
                fault()
        with suppress(AssertionError):  # those that are left are reported as stuck or unannounced
            eventually(lambda: not (self.unfinished() or self.waiting_events()), PATIENCE_SECONDS)
        return [future.result() for future in sent]

    def unfinished(self) -> int:
        return self.count(tables.jobs.c.status.in_(UNFINISHED))

    def waiting_events(self) -> int:
        return webhooks.event_backlog(self.deployment.database)[0]

    def count(self, condition: Any) -> int:
        with self.deployment.database.read() as connection:
            return int(connection.execute(select(func.count()).where(condition)).scalar_one())

    def leftovers(self, sent: list[Sent]) -> dict[str, int]:
        """What should not be there. A part that outlives its batch counts as a job that nobody sent."""
        known = [*self.batches.plan_ids, *self.book.job_ids(), *(job.id for job in sent)]
        strays = (
            tenant.taken.keys() - {job.event for job in sent if job.tenant is tenant}
            for tenant in (self.planner, self.batcher)
        )
        return {
            "duplicated jobs": self.count(tables.jobs.c.id.not_in(known)),
            "stray events": sum(map(len, strays)),
            "events left waiting": self.waiting_events(),
            "deadlocks": self.deadlocks(),
        }

    def deadlocks(self) -> int:
        """By PostgreSQL's log, since the service and its clients try again after one."""
        return self._past_deadlocks + self.postgres.log.count("deadlock detected")

    def _end_postgres(self, end: Callable[[], object]) -> None:
        end()
        self._past_deadlocks = self.deadlocks()  # a start empties the log
        self.postgres.start()

    def lost_attempts(self) -> Counter[str]:
        """By kind of job."""
        lost = Counter[str]()
        for tally in tallies.every(self.deployment.database):
            lost[tally.kind] += tally.times if tally.event == tallies.Ending.ATTEMPT_FAILED else 0
        return +lost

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
                "kill PostgreSQL": partial(self._end_postgres, self.postgres.kill),
                "restart PostgreSQL": partial(self._end_postgres, self.postgres.stop),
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


def _submit(tenant: Tenant, work: Work, number: int, replaced: Future[Sent] | None = None) -> Sent:
    """As a client should: with an idempotency key, and again at the other API until one accepts."""
    old_id = replaced.result().id if replaced else None
    headers = {"Idempotency-Key": str(number), "Content-Type": work.media_type}
    deadline, parameters = time.monotonic() + PATIENCE_SECONDS, {"supersedes": old_id} if old_id else {}
    for client in islice(cycle(tenant.clients), number % 2, None):
        with suppress(httpx.TransportError):
            response = client.post(work.path, content=work.body(number), params=parameters, headers=headers)
            if response.status_code != 503:
                return Sent(tenant, work, number, response.raise_for_status().json()["id"], old_id)
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
    raise TimeoutError(f"no API accepted {work.kind} {number}")


def _verdict(job: Sent) -> str:
    client = job.tenant.clients[job.number % 2]
    if (response := client.get(f"{job.work.path}/{job.id}")).status_code == 404:
        return "lost"
    if (envelope := response.raise_for_status().json())["status"] != Status.SUCCEEDED:
        return "stuck" if envelope["status"] in UNFINISHED else "failed"
    if envelope.get("supersedes") != job.supersedes or not job.work.is_equal(client, job.number, envelope):
        return "different"
    return "equal" if job.tenant.taken[job.event] else "unannounced"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1000, help="plans; every 50 bring two batch jobs and a proposal")
    parser.add_argument("--seed", type=int, default=0)
    options, started = parser.parse_args(), time.monotonic()
    with Soak(options.seed) as soak:
        soak.start()
        sent = soak.run(options.jobs)
        verdicts = Counter((job.work.kind, _verdict(job)) for job in sent)
        leftovers, lost_attempts = soak.leftovers(sent), soak.lost_attempts()
        leftovers |= soak.book.faults(soak.batches.advice_ids)
    print(f"{len(sent)} jobs in {time.monotonic() - started:.0f} s; attempts lost: {dict(lost_attempts)}")
    for kind in ("plan", "proposal", "batch"):
        print(f"{kind}:", ", ".join(f"{verdicts[kind, name]} {name}" for name in VERDICTS))
    print(f"of the plans, {sum(bool(job.supersedes) for job in sent)} replaced another")
    rows = ", ".join(f"{soak.batches.rows[name]} {name}" for name in ("equal", "changed", "lost", "doubled"))
    print(f"rows, of {BATCH_ROWS} in each batch: {rows}")
    print(f"{soak.book}; {len(soak.batches.advice_ids)} rows of batches were recorded")
    repeated = sum(job.tenant.taken[job.event] > 1 for job in sent)
    print(", ".join(f"{count} {name}" for name, count in leftovers.items()), f"({repeated} events came again)")
    sys.exit(any(name != "equal" for _, name in verdicts) or any(leftovers.values()))


if __name__ == "__main__":
    main()
