"""How much one tenant's flood of long requests delays another's small ones, with one API process."""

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
from tests.cases import CASES
from tests.deployments import Deployment, solve

MOST_DELAY_SECONDS = 0.3
ROUNDS = 3
PAUSE_SECONDS = 0.1
"""Between the small requests."""
CROWD = 4
"""The tenants that each send a large batch at once."""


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
