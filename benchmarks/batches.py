"""Batches as a backend meets them: over HTTP, with one API process."""

import csv
import io
import random
import statistics
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import orjson
import psutil
from sqlalchemy import literal, null, select

from benchmarks.figure import Figure
from benchmarks.postgresql import on_postgresql
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Query
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.solution.stored import StoredSolution
from goalfolio.service.store import blobs, tables
from goalfolio.service.store.database import Database
from tests.cases import CASES
from tests.deployments import Deployment, solve

ROWS = 100_000
PLANS = 1000
REPEATS = 3
DATE = "2028-03-14"
HOUSEHOLDS = ("student", "couple", "family", "retiree")
PAUSE_SECONDS = 0.01
"""Between the single actions that are asked during a batch."""

Send = Callable[[], httpx.Response]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
        client = deployment.new_tenant()
        plans = _solve_households(client)
        yield from _one_plan(client, deployment.server.popen, plans)
        yield from _nightly_run(deployment.database, client, plans, "SQLite")
    yield from _on_postgresql()


def _on_postgresql() -> Iterator[Figure]:
    with on_postgresql() as deployment:
        client = deployment.new_tenant()
        yield from _nightly_run(deployment.database, client, _solve_households(client), "PostgreSQL")


def _solve_households(client: httpx.Client) -> dict[str, str]:
    return {name: solve(client, CASES[name].plan).rpartition("/")[2] for name in HOUSEHOLDS}


def _one_plan(client: httpx.Client, server: psutil.Process, plans: dict[str, str]) -> Iterator[Figure]:
    draw = random.Random(0)
    queries = [_query(draw, "couple", plans["couple"], number) for number in range(ROWS)]
    timed = [query | {"date": None, "t": draw.uniform(0, 2)} for query in queries]
    reviewed_id = solve(client, EXAMPLES["couple"].plan).rpartition("/")[2]
    reviewed = [query | {"plan_id": reviewed_id} for query in queries]
    for form, media_type, body, seconds in (
        ("JSON", "application/json", orjson.dumps({"queries": queries}), 1),
        ("CSV", "text/csv", _csv(queries, ",", str), 1),
        ("JSON, with reviews", "application/json", orjson.dumps({"queries": reviewed}), 1),
        ("CSV, with reviews", "text/csv", _csv(reviewed, ",", str), 1),
        ("German CSV", "text/csv", _csv(queries, ";", _in_euros), None),
        ("JSON, each at another time", "application/json", orjson.dumps({"queries": timed}), None),
    ):
        repeats, before = REPEATS if seconds else 1, sum(server.cpu_times()[:2])
        runs = [_seconds(_sender(client, media_type, body), ROWS) for _ in range(repeats)]
        processor = (sum(server.cpu_times()[:2]) - before) / repeats
        yield Figure(f"{ROWS:,} rows on one plan, {form}", statistics.median(runs), "s", at_most=seconds)
        yield Figure(f"{ROWS:,} rows on one plan, {form}: the server's processor time", processor, "s")
    send = _sender(client, "application/json", orjson.dumps({"queries": queries}))
    _, waits = _with_single_actions(client, plans, partial(_seconds, send, ROWS))
    yield from _latency(waits, f"during {ROWS:,} rows")


def _nightly_run(database: Database, client: httpx.Client, plans: dict[str, str], kind: str) -> Iterator[Figure]:
    """Measured once, as it warms the cache. The database's own files are as warm as writing them left them."""
    draw = random.Random(0)
    names = [HOUSEHOLDS[number % len(HOUSEHOLDS)] for number in range(PLANS)]
    parts = {name: parts_read(database, plan_id) for name, plan_id in plans.items()}
    queries = [_query(draw, name, copy_plan(database, plans[name], parts[name]), n) for n, name in enumerate(names)]
    send = _sender(client, "application/json", orjson.dumps({"queries": queries}))
    seconds, waits = _with_single_actions(client, plans, partial(_seconds, send, PLANS))
    yield Figure(f"a row for each of {PLANS:,} cold plans in {kind}", seconds, "s", at_most=5)
    yield from _latency(waits, f"during the cold plans in {kind}")


def _query(draw: random.Random, name: str, plan_id: str, number: int) -> dict[str, object]:
    """Up to half more than the household is known to hold, split at random."""
    wealth, share = draw.uniform(0, 1.5 * max(cash + stock for cash, stock, _ in CASES[name].values)), draw.random()
    holdings = {"cash": round(wealth * (1 - share), 2), "stock": round(wealth * share, 2)}
    return {"id": f"A-{number}", "plan_id": plan_id, "date": DATE, **holdings}


def parts_read(database: Database, plan_id: str) -> set[str]:
    names = set()

    def read(name: str) -> bytes:
        names.add(name)
        return blobs.get(database, plan_id, name)

    Advisor(StoredSolution(read)).action(Query(date=DATE, cash=1, stock=1))
    return names


def copy_plan(database: Database, plan_id: str, parts: set[str]) -> str:
    """The plan under a new id, with the parts of its solution that the run reads. All of them would be gigabytes."""
    copy_id = uuid.uuid4().hex
    with database.write() as connection:
        for key, conditions in ((tables.jobs.c.id, ()), (tables.blobs.c.job_id, (tables.blobs.c.name.in_(parts),))):
            columns = [
                literal(copy_id) if column is key else null() if column.name == "stamp" else column
                for column in key.table.c
            ]
            rows = select(*columns).where(key == plan_id, *conditions)
            connection.execute(key.table.insert().from_select(list(key.table.c), rows))
    return copy_id


def _csv(queries: list[dict[str, object]], separator: str, money: Callable[[float], str]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerow(queries[0])
    writer.writerows([money(cell) if isinstance(cell, float) else cell for cell in row.values()] for row in queries)
    return text.getvalue().encode()


def _in_euros(amount: float) -> str:
    return f"{amount:,.2f} €".translate(str.maketrans(",.", ".,"))


def _sender(client: httpx.Client, media_type: str, body: bytes) -> Send:
    return partial(client.post, "/v1/actions", content=body, headers={"Content-Type": media_type})


def _seconds(send: Send, rows: int) -> float:
    """From the first byte sent to the last received."""
    response = send().raise_for_status()
    is_csv = response.headers["Content-Type"].startswith("text/csv")
    if is_csv:
        actions = sum(bool(row["action"]) for row in csv.DictReader(io.StringIO(response.text)))
    else:
        actions = response.content.count(b'"policy_version"')
    if actions != rows:
        raise RuntimeError(f"not every row has an action: {response.text[:1000]}")
    return response.elapsed.total_seconds()


def _with_single_actions(
    client: httpx.Client, plans: dict[str, str], batch: Callable[[], float]
) -> tuple[float, list[float]]:
    """The seconds of the batch, and of each warm action that was asked meanwhile."""
    ask = partial(client.get, f"/v1/plans/{plans['student']}/action?date={DATE}&cash=300&stock=200")
    ask().raise_for_status()
    waits, ended = [], threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(batch)
        running.add_done_callback(lambda _: ended.set())
        while not ended.is_set():
            waits.append(ask().raise_for_status().elapsed.total_seconds())
            time.sleep(PAUSE_SECONDS)
        return running.result(), waits


def _latency(waits: list[float], during: str) -> Iterator[Figure]:
    yield Figure(f"single action {during}, median of {len(waits)}", statistics.median(waits) * 1e3, "ms")
    yield Figure(f"single action {during}, slowest", max(waits) * 1e3, "ms")
