"""A night's advice for a whole book, as batch jobs on PostgreSQL and Celery's workers.

`FLEET_SCALE=0.1 python -m benchmarks fleet` runs it with a tenth of the plans and rows.
"""

import datetime as dt
import os
import random
import re
import statistics
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import httpx
from sqlalchemy import Text, column, func, select, text, values

from benchmarks.batches import DATE, parts_read
from benchmarks.figure import Figure
from benchmarks.postgresql import on_postgresql
from goalfolio.core.examples import EXAMPLES
from goalfolio.service.batch.answering import answer
from goalfolio.service.job import Kind
from goalfolio.service.sheets.schema import Row
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.store import submissions, tables
from goalfolio.service.store.database import Database, now
from tests.books import months
from tests.deployments import QUICK, Deployment, await_status, finished, solve, submit
from tests.services import Goalfolio

SCALE = float(os.environ.get("FLEET_SCALE", "1"))
SOLVED, PLANS, ROWS = (max(round(count * SCALE), 1) for count in (200, 20_000, 1_000_000))
RUNS = 3
"""The first meets a database that is still writing the copies to its disk, so one run is not enough."""
SMALL_PLANS = 5
MEGABYTES = 500
COUPLE = EXAMPLES["couple"]


def measure() -> Iterator[Figure]:
    with on_postgresql(broker=True) as deployment:
        client, first, second = deployment.new_tenant(), deployment.add_worker(), deployment.add_worker()
        client.timeout = httpx.Timeout(300)
        plans = _store_plans(deployment.database, client)
        with_two = _accounts_a_second(client, plans)
        second.stop()
        before = _processor_seconds(first)
        with_one = _accounts_a_second(client, plans)
        processor = (_processor_seconds(first) - before) / (RUNS * PLANS)
        book = f"{PLANS:,} reviewed plans in no cache, copies of {SOLVED}"
        yield Figure(f"{book}: one worker", with_one, "accounts a second", at_least=2000)
        yield Figure("the worker's processor time for each account", processor * 1e3, "ms")
        yield Figure(f"{book}: two workers", with_two, "accounts a second")
        yield Figure("two workers against one", with_two / with_one, "times", at_least=1.7)
        yield Figure("solution read for each account", _bytes_read(deployment.database, client.tenant, plans), "bytes")
        yield from _with_conditions_and_chains(deployment.database, client, plans, first)
        yield from _large_job(deployment, client, plans, first, second)
        for name, command in (("the API", deployment.server), ("one worker", first), ("the other", second)):
            yield Figure(f"peak memory of {name}", _peak_megabytes(command), "MB", at_most=MEGABYTES)


def _store_plans(database: Database, client: httpx.Client) -> list[str]:
    """The copies have only the parts of their solution that the run reads. All of them would be gigabytes."""
    paths = [submit(client, _couple(number)) for number in range(SOLVED)]
    solved = [finished(client, path)["id"] for path in paths]
    names = set().union(*(parts_read(database, plan_id) for plan_id in solved))
    pairs = [(uuid.uuid4().hex, solved[number % SOLVED]) for number in range(PLANS)]
    copies = values(column("id", Text), column("original", Text), name="copies").data(pairs)
    jobs, blobs = tables.jobs, tables.blobs
    stamp = copies.c.id + func.substr(blobs.c.stamp, func.length(copies.c.original) + 1, type_=Text)
    with database.write() as connection:
        for key, own, conditions in (
            (jobs.c.id, {"id": copies.c.id}, ()),
            (blobs.c.job_id, {"job_id": copies.c.id, "stamp": stamp}, (blobs.c.name.in_(names),)),
        ):
            rows = select(*(own.get(each.name, each) for each in key.table.c))
            rows = rows.where(key == copies.c.original, *conditions)
            connection.execute(key.table.insert().from_select(list(key.table.c), rows))
    with database.read() as connection:
        connection.execute(text("VACUUM ANALYZE"))  # as autovacuum would have done long before the night
    return [copy for copy, _ in pairs]


def _couple(number: int) -> dict[str, Any]:
    goals = [goal | {"amount": goal["amount"] + 10 * number} for goal in COUPLE.plan["goals"]]
    return COUPLE.plan | {"goals": goals}


def _body(plans: Sequence[str]) -> bytes:
    """An account for each entry, with up to half more than the couple has, split at random."""
    draw, lines = random.Random(0), ["id,plan_id,cash,stock"]
    for number, plan_id in enumerate(plans):
        wealth, share = draw.uniform(0, 1.5 * (COUPLE.cash + COUPLE.stock)), draw.random()
        lines.append(f"A-{number},{plan_id},{wealth * (1 - share):.2f},{wealth * share:.2f}")
    return "\n".join(lines).encode()


def _send(client: httpx.Client, body: bytes, **options: bool) -> httpx.Response:
    parameters, headers = {"date": DATE, "funded": False, **options}, {"Content-Type": "text/csv"}
    return client.post("/v1/batches", params=parameters, content=body, headers=headers).raise_for_status()


def _seconds_on_workers(client: httpx.Client, path: str, rows: int) -> float:
    job = finished(client, path, 1200)
    if not job["result"] or (job["result"]["rows"], job["result"]["errors"]) != (rows, 0):
        raise RuntimeError(f"not every row has an action: {job}")
    started, ended = (dt.datetime.fromisoformat(job[name]) for name in ("started_at", "finished_at"))
    return (ended - started).total_seconds()


def _accounts_a_second(client: httpx.Client, plans: list[str]) -> float:
    """From the first claim to the batch's end. A worker caches no plan of such a batch, so each run is cold."""
    paths = (_send(client, _body(plans)).headers["Location"] for _ in range(RUNS))
    return len(plans) / statistics.median(_seconds_on_workers(client, path, len(plans)) for path in paths)


def _with_conditions_and_chains(
    database: Database, client: httpx.Client, plans: list[str], worker: Goalfolio
) -> Iterator[Figure]:
    """Each plan is the second of a chain, and the run names the first. It takes turns with a run that needs neither."""
    firsts = [uuid.uuid4().hex for _ in plans]
    with database.write() as connection:
        job = submissions.queued(client.tenant, Kind.PLAN, 0, now(connection)) | {"status": "succeeded", "request": {}}
        connection.execute(tables.jobs.insert(), [job | {"id": each} for each in firsts])
        chains = zip(firsts, plans, strict=True)
        links = [
            {"plan_id": each, "chain": pair[0], "number": n, "warnings": []}
            for pair in chains
            for n, each in enumerate(pair)
        ]
        connection.execute(tables.replacements.insert(), links)
    with database.read() as connection:
        connection.execute(text("ANALYZE"))
    client.put("/v1/conditions/EUR", json={"months": months()}).raise_for_status()

    def cost(ids: list[str], **options: bool) -> tuple[float, float]:
        before, path = _processor_seconds(worker), _send(client, _body(ids), **options).headers["Location"]
        return _seconds_on_workers(client, path, len(ids)), _processor_seconds(worker) - before

    runs = [(cost(firsts, current=True), cost(plans, stored_conditions=False)) for _ in range(RUNS)]
    for place, name in enumerate(("by the clock", "in the worker's processor time")):
        ratio = statistics.median(with_both[place] / without[place] for with_both, without in runs)
        yield Figure(f"with stored conditions and current=true, {name}", ratio, "times", at_most=1.1)


def _bytes_read(database: Database, tenant: str, plans: list[str]) -> float:
    """Counted in this process, by the code that a worker runs, on one copy of each plan."""
    holdings = {"date": dt.date.fromisoformat(DATE), "funded": False, "cash": COUPLE.cash, "stock": COUPLE.stock}
    rows, solutions = (
        [Row(0, {"plan_id": each, **holdings}) for each in plans[:SOLVED]],
        SolutionCache(database, 1024**3),
    )
    answered = sum(len(numbers) for numbers, _ in answer(rows, solutions, tenant, SOLVED))
    return solutions.bytes_read / answered


def _large_job(
    deployment: Deployment, client: httpx.Client, plans: list[str], first: Goalfolio, second: Goalfolio
) -> Iterator[Figure]:
    """The second worker is stopped. It joins once the small plans are solved."""
    name, before = f"{ROWS:,} rows over those plans, shuffled", _processor_seconds(first)
    sent = _send(client, _body(random.Random(1).choices(plans, k=ROWS)))
    yield Figure(f"{name}: sent, read and stored", sent.elapsed.total_seconds(), "s")
    await_status(client, path := sent.headers["Location"], "running")
    waits = [_seconds_to_solve(tenant) for tenant in (client, deployment.new_tenant()) for _ in range(SMALL_PLANS)]
    if client.get(path).json()["status"] != "running":
        print("The batch ended before the last small plan was solved.")
    yield Figure("a small plan while that batch holds the only worker: median", statistics.median(waits), "s")
    yield Figure(f"the slowest of {len(waits)}, half of them of the batch's tenant", max(waits), "s", at_most=2)
    second.start()
    before += _processor_seconds(second)
    yield Figure(f"{name}: answered, a second worker joining", _seconds_on_workers(client, path, ROWS), "s")
    processor = _processor_seconds(first) + _processor_seconds(second) - before
    yield Figure(f"{name}: the workers' processor time", processor, "s")
    for form, header_lines in (("csv", 1), ("jsonl", 0)):
        with client.stream("GET", f"{path}/results", params={"format": form}) as results:
            lines = sum(chunk.count(b"\n") for chunk in results.raise_for_status().iter_raw())
        if lines != ROWS + header_lines:
            raise RuntimeError(f"the results have {lines} lines")
        yield Figure(f"{name}: results as {form}", results.elapsed.total_seconds(), "s")
    yield Figure(
        "each row, as its batch keeps it", _stored_bytes(deployment.database, path.rpartition("/")[2]) / ROWS, "bytes"
    )
    with deployment.database.read() as connection:
        recorded = connection.scalar(select(func.count()).where(tables.advice.c.batch_id == path.rpartition("/")[2]))
        size = connection.scalar(
            select(func.pg_total_relation_size("advice") / func.count()).select_from(tables.advice)
        )
    yield Figure("the share of the rows that has an order, and so a record", recorded / ROWS, "")
    yield Figure("a record, with its indexes", float(size), "bytes")


def _seconds_to_solve(client: httpx.Client) -> float:
    started = time.perf_counter()
    solve(client, QUICK)
    return time.perf_counter() - started


def _stored_bytes(database: Database, batch_id: str) -> int:
    columns = tables.batch_questions.c.data, tables.batch_answers.c.csv, tables.batch_answers.c.jsonl
    queries = (select(func.sum(func.length(each))).where(each.table.c.batch_id == batch_id) for each in columns)
    with database.read() as connection:
        return sum(map(connection.scalar, queries))


def _processor_seconds(worker: Goalfolio) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in worker.spawned())


def _peak_megabytes(command: Goalfolio) -> float:
    """The most that any of its processes has had resident since it started, as Linux records it."""
    statuses = (Path(f"/proc/{each.pid}/status").read_text() for each in (command.popen, *command.spawned()))
    return max(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) for status in statuses) * 1024 / 1e6
