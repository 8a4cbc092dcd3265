"""How the service grows: with workers, with waiting clients and with plans. On PostgreSQL and Redis."""

import datetime as dt
import resource
import socket
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import httpx

from benchmarks.figure import Figure
from benchmarks.load import rate, receive, request_bytes
from benchmarks.postgresql import on_postgresql
from tests.cases import CASES
from tests.deployments import ENDLESS, PAPER, QUICK, WAIT, Deployment, await_status, finished, solve, submit
from tests.services import Worker, frozen

SOLVES = {"paper": 40, "retiree": 12}
LONG_POLLS = 500
BURSTS, BURST_SECONDS = 60, 0.3
"""Together within the 60 seconds that a poll may wait."""
PLANS = 2000
CACHE_BYTES = 16 * 1024**2
"""Small enough for the first quarter of the plans to fill, so that any later growth would be a leak."""


def measure() -> Iterator[Figure]:
    _allow_open_files(4 * LONG_POLLS)
    with on_postgresql(broker=True, cache_bytes=CACHE_BYTES) as deployment:
        deployment.add_worker()
        yield from _long_polls(deployment)
        yield _beside_a_long_solve(deployment)
        yield from _workers(deployment)
        yield from _memory(deployment)


def _beside_a_long_solve(deployment: Deployment) -> Figure:
    holder, client, seconds = deployment.new_tenant(), deployment.new_tenant(), []
    await_status(holder, endless := submit(holder, ENDLESS), "running")
    for _ in range(5):
        started = time.perf_counter()
        solve(client)
        seconds.append(time.perf_counter() - started)
    holder.delete(endless)
    return Figure(
        "a small plan while a long solve holds the only worker, the slowest of 5", max(seconds), "s", at_most=2
    )


def _workers(deployment: Deployment) -> Iterator[Figure]:
    workers = [deployment.solver]
    alone = {name: _solves_a_second(deployment, workers, name) for name in SOLVES}
    workers.append(deployment.add_worker())
    for name in SOLVES:
        together = _solves_a_second(deployment, workers, name)
        yield Figure(f"{name}: solves with one worker", alone[name], "a second")
        yield Figure(f"{name}: solves with two workers", together, "a second")
        yield Figure(f"{name}: two workers against one", together / alone[name], "×", at_least=1.5)


def _solves_a_second(deployment: Deployment, workers: list[Worker], name: str) -> float:
    """From the first claim to the last result of a queue that was filled beforehand."""
    client = deployment.new_tenant()
    with ExitStack() as stack:
        for worker in workers:
            stack.enter_context(frozen(worker.spawned()[0]))
        paths = [submit(client, CASES[name].plan) for _ in range(SOLVES[name] * len(workers))]
    jobs = [finished(client, path) for path in reversed(paths)]
    if any(job["status"] != "succeeded" for job in jobs):
        raise RuntimeError(f"a solve of {name} failed")
    first = min(dt.datetime.fromisoformat(job["started_at"]) for job in jobs)
    last = max(dt.datetime.fromisoformat(job["finished_at"]) for job in jobs)
    return len(jobs) / (last - first).total_seconds()


def _long_polls(deployment: Deployment) -> Iterator[Figure]:
    """A server with the polls and one without take turns, so that a slow spell of the machine hits both."""
    client = deployment.new_tenant()
    urls = [f"{solve(client, PAPER)}/action?t=0.9&cash=3&stock=2"]
    deployment.solver.stop()  # so that the awaited plans stay queued
    with deployment.new_server() as other, other.client(client.key) as undisturbed, _waiting_polls(client):
        for each in (undisturbed, client):
            each.get(urls[0]).raise_for_status()
        bursts = [[rate(each, urls, BURST_SECONDS) for each in (undisturbed, client)] for _ in range(BURSTS)]
    deployment.solver.start()
    alone, beside = map(statistics.mean, zip(*bursts, strict=True))
    yield Figure("warm actions from PostgreSQL", alone, "a second")
    yield Figure(f"warm actions beside {LONG_POLLS} long polls", beside, "a second")
    yield Figure(f"warm actions beside {LONG_POLLS} long polls, against none", beside / alone, "×", at_least=0.9)


@contextmanager
def _waiting_polls(client: httpx.Client) -> Iterator[None]:
    """A long poll on each of many queued plans. Afterwards each must turn out to have waited."""
    paths = [submit(client) for _ in range(LONG_POLLS)]
    with ExitStack() as stack:
        address = (client.base_url.host, client.base_url.port)
        polls = [stack.enter_context(socket.create_connection(address)) for _ in paths]
        for poll, path in zip(polls, paths, strict=True):
            poll.sendall(request_bytes(client, path, WAIT))
        client.get(paths[-1], headers={"Prefer": "wait=2"})  # by its end, the polls have settled
        yield
        for path in paths:
            client.post(f"{path}/cancel").raise_for_status()
        if not all(b'"cancelled"' in receive(poll) for poll in polls):
            raise RuntimeError("a long poll did not wait")


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count), hard))


def _memory(deployment: Deployment) -> Iterator[Figure]:
    client = deployment.new_tenant()
    megabytes = []
    for _ in range(4):
        paths = [submit(client, QUICK) for _ in range(PLANS // 4)]
        for path in paths:
            finished(client, path)
            client.get(f"{path}/action?t=0.9&cash=3&stock=2").raise_for_status()
        megabytes.append(deployment.server.popen.memory_info().rss / 1e6)
    yield Figure(f"API memory after {PLANS // 4:,} plans", megabytes[0], "MB")
    yield Figure(f"API memory after {PLANS:,} plans", megabytes[-1], "MB", at_most=1.05 * megabytes[0])
    yield Figure("worker memory after them", deployment.solver.spawned()[0].memory_info().rss / 1e6, "MB")
