"""How much one tenant's flood of long requests delays another's small ones, with one API process.

Also what a worker wastes when the jobs of two tenants meet.
"""

import asyncio
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import NamedTuple

import httpx
import orjson
import psutil

from benchmarks.batches import DATE, ROWS, copy_plan, parts_read
from benchmarks.figure import Figure
from goalfolio.core.examples import EXAMPLES
from tests.cases import CASES
from tests.deployments import Deployment, await_status, finished, solve
from tests.proposals.cases import example

MOST_DELAY_SECONDS = 0.3
ROUNDS = 3
PAUSE_SECONDS = 0.1
"""Between the small requests."""
CROWD = 4
"""The tenants that each send a large batch at once."""
MOST_TOGETHER = 1.2
"""The time of two tenants' jobs on one worker, over the sum of their times alone."""
BATCH_JOB_ROWS = 20_000


class Call(NamedTuple):
    path: str
    body: bytes | None = None
    media_type: str = "application/json"

    def request(self, client: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        method = "POST" if self.body else "GET"
        return client.build_request(method, self.path, content=self.body, headers={"Content-Type": self.media_type})


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
        flooder, other, server = deployment.new_tenant(), deployment.new_tenant(), deployment.server.popen
        flooded, asked = (solve(client, CASES["couple"].plan) for client in (flooder, other))
        _waits(other, _small_calls(deployment, asked, 1))  # the first plot loads Matplotlib
        alone = {name: statistics.median(each) for name, each in _waits(other, _small_calls(deployment, asked)).items()}
        yield from (Figure(f"{name}, alone", seconds, "s") for name, seconds in alone.items())
        for flood, (call, at_once) in _floods(flooded).items():
            calls = _small_calls(deployment, asked)
            with _flood(flooder, call, at_once):
                waits = _waits(other, calls)
            spent = _seconds_until_idle(server)
            for name, each in waits.items():
                delay = max(max(each) - alone[name], 0)
                yield Figure(f"{name}, longest delay by {at_once} {flood}", delay, "s", at_most=MOST_DELAY_SECONDS)
            yield Figure(f"processor time spent on {at_once} {flood} after their client has left", spent, "s")
        yield from _crowd(deployment)
        yield from _batch_and_proposal(deployment)


def _small_calls(deployment: Deployment, plan: str, rounds: int = ROUNDS) -> Iterator[Mapping[str, Call]]:
    """A set of calls for each round. The cold plans are stored before the first."""
    parts, action = parts_read(deployment.database, _id(plan)), f"action?date={DATE}&cash=300&stock=200"
    colds = [copy_plan(deployment.database, _id(plan), parts) for _ in range(rounds)]
    calls = {
        "a warm action": Call(f"{plan}/{action}"),
        "a batch of one row": _json_batch(plan, 1),
        "a grid of 21 points": Call(f"{plan}/grid?date={DATE}&points=21"),
        "a plot": Call(f"{plan}/plots/value.png"),
    }
    return ({"a cold action": Call(f"/v1/plans/{cold}/{action}"), **calls} for cold in colds)


def _floods(plan: str) -> dict[str, tuple[Call, int]]:
    """Each call, and how many of it are open at any time."""
    sheet = "cash,stock\n" + "".join(f"{number},{ROWS - number}\n" for number in range(ROWS))
    in_csv = Call(f"/v1/actions?plan_id={_id(plan)}&date={DATE}", sheet.encode(), "text/csv")
    return {
        f"JSON batches of {ROWS:,} rows": (_json_batch(plan, ROWS), 4),
        f"CSV batches of {ROWS:,} rows": (in_csv, 4),
        "batches of 5,000 rows": (_json_batch(plan, 5000), 30),
        "of the largest plots": (Call(f"{plan}/plots/regions.png?width=1600&height=1600"), 30),
        "of the largest grids": (Call(f"{plan}/grid?t=0&points=501&format=csv"), 30),
    }


def _json_batch(plan: str, rows: int) -> Call:
    queries = [{"plan_id": _id(plan), "date": DATE, "cash": number, "stock": rows - number} for number in range(rows)]
    return Call("/v1/actions", orjson.dumps({"queries": queries}))


def _id(plan: str) -> str:
    return plan.rpartition("/")[2]


def _waits(client: httpx.Client, rounds: Iterator[Mapping[str, Call]]) -> dict[str, list[float]]:
    waits: dict[str, list[float]] = {}
    for calls in rounds:
        for name, call in calls.items():
            time.sleep(PAUSE_SECONDS)
            response = client.send(call.request(client)).raise_for_status()
            waits.setdefault(name, []).append(response.elapsed.total_seconds())
    return waits


@contextmanager
def _flood(client: httpx.Client, call: Call, at_once: int) -> Iterator[None]:
    """Keeps that many calls open during the block, and then drops their connections."""
    ended = threading.Event()

    async def repeat(sender: httpx.AsyncClient) -> None:
        while not ended.is_set():
            response = (await sender.send(call.request(sender), stream=True)).raise_for_status()
            async for _ in response.aiter_raw():
                pass

    async def keep_open() -> None:
        options = {"base_url": client.base_url, "headers": client.headers, "timeout": None, "trust_env": False}
        async with httpx.AsyncClient(**options) as sender:
            senders = asyncio.gather(*(repeat(sender) for _ in range(at_once)))
            await asyncio.to_thread(ended.wait)
            senders.cancel()
            with suppress(asyncio.CancelledError):
                await senders

    with ThreadPoolExecutor(1) as pool:
        flooding = pool.submit(asyncio.run, keep_open())
        try:
            time.sleep(1)
            yield
        finally:
            ended.set()
        flooding.result()


def _seconds_until_idle(server: psutil.Process) -> float:
    before = sum(server.cpu_times()[:2])
    while server.cpu_percent(0.3) > 10:
        pass
    return sum(server.cpu_times()[:2]) - before


def _crowd(deployment: Deployment) -> Iterator[Figure]:
    """The server's memory, which only two of the batches should add to at a time."""
    clients = [deployment.new_tenant() for _ in range(CROWD)]
    requests = [_json_batch(solve(client, CASES["student"].plan), ROWS).request(client) for client in clients]
    most = 0
    with ThreadPoolExecutor(CROWD) as pool:
        sent = [pool.submit(client.send, request) for client, request in zip(clients, requests, strict=True)]
        while not all(each.done() for each in sent):
            most = max(most, deployment.server.popen.memory_info().rss)
            time.sleep(0.02)
    for each in sent:
        each.result().raise_for_status()
    yield Figure(f"the server's memory while {CROWD} tenants each send {ROWS:,} rows", most / 1e6, "MB")


def _batch_and_proposal(deployment: Deployment) -> Iterator[Figure]:
    """Each part of the batch runs long enough to give way, and the proposal is too long to be done in that pause."""
    batcher, proposer, worker = deployment.new_tenant(), deployment.new_tenant(), deployment.server.spawned()[0]
    plan, funds = _id(solve(batcher, EXAMPLES["funds"].plan)), ("WORLD", "EMERGING", "BONDS")
    holdings = [{"fund": fund, "value": 9000, "basis": 8000} for fund in funds]
    book = orjson.dumps({"queries": [{"cash": row, "holdings": holdings} for row in range(BATCH_JOB_ROWS)]})
    batch = batcher, Call(f"/v1/batches?plan_id={plan}&date=2031-03-28&funded=false", book)
    proposal = proposer, Call("/v1/proposals", orjson.dumps(example("couple", wedding=0.95, home=0.8)))

    def seconds(*jobs: tuple[httpx.Client, Call]) -> tuple[float, float]:
        """By the clock, and of the worker's processor. Each job is sent once the one before it runs."""
        started, busy, sent = time.perf_counter(), sum(worker.cpu_times()[:2]), []
        for client, call in jobs:
            sent.append((client, client.send(call.request(client)).raise_for_status().headers["Location"]))
            await_status(*sent[-1], "running")
        if errors := [job["error"] for each in sent if (job := finished(*each))["status"] != "succeeded"]:
            raise RuntimeError(f"a job ended with {errors[0]}")
        return time.perf_counter() - started, sum(worker.cpu_times()[:2]) - busy

    times = zip(seconds(batch), seconds(proposal), seconds(batch, proposal), strict=True)
    for clock, (of_batch, of_proposal, of_both) in zip(("time", "processor time"), times, strict=True):
        yield Figure(f"a batch job alone: {clock}", of_batch, "s")
        yield Figure(f"another tenant's proposal alone: {clock}", of_proposal, "s")
        yield Figure(
            f"both on one worker: {clock} over their sum", of_both / (of_batch + of_proposal), "×", MOST_TOGETHER
        )
