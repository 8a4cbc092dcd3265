"""Rollouts and the record of advice, on PostgreSQL and Celery's workers.

`BOOK_SCALE=0.1 python -m benchmarks book` runs it with a tenth of the plans and records.
"""

import math
import os
import statistics
import time
from collections.abc import Iterator
from typing import Any

from sqlalchemy import select, text

from benchmarks.figure import Figure
from benchmarks.postgresql import on_postgresql
from goalfolio.client import Client, Job, RolloutSummary
from goalfolio.core.examples import EXAMPLES
from goalfolio.service.store import tables
from goalfolio.service.store.database import Database
from tests.books import DAY, NEW_VIEW, VIEW, client_plan, holdings

SCALE = float(os.environ.get("BOOK_SCALE", "1"))
COUPLES, SMALL_PLANS, FEW_RECORDS, MANY_RECORDS = (round(count * SCALE) for count in (40, 2000, 10_000, 1_000_000))
NEW_CLIENTS, HISTORY, LOOKS = 5, 50, 200
COUPLE = EXAMPLES["couple"].plan

_COPIES = text("""
    INSERT INTO advice (id, tenant, account, created_at, plan_id, size, data)
    SELECT lpad(to_hex(n), 32, '0'), tenant, CASE WHEN n % :every = 0 THEN account ELSE sha256(int4send(n % 20000)) END,
        created_at - n * interval '1 second', plan_id, size, data
    FROM advice, generate_series(1, :count) AS n WHERE id = :original""")


def measure() -> Iterator[Figure]:
    with (
        on_postgresql(broker=True) as deployment,
        Client(deployment.server.url, deployment.new_tenant().key) as client,
    ):
        _, second = deployment.add_worker(), deployment.add_worker()
        plan_id = yield from _small_plans(deployment.database, client)
        client.put_market("couples", _couples_view(0))
        _solve_all(client, [_couple(number) for number in range(COUPLES)])
        for version, workers in enumerate((2, 1), 1):
            if workers == 1:
                second.stop()
            rollout = _roll_out(client, "couples", _couples_view(version))
            ratio = workers * _seconds(rollout) / _solve_seconds(deployment.database, rollout)
            yield Figure(
                f"{COUPLES} couples, against their solves' own time: workers {workers}", ratio, "times", at_most=1.1
            )
        yield from _new_clients(client)
        yield from _history(deployment.database, client, plan_id)


def _couple(number: int) -> dict[str, Any]:
    goals = [goal | {"amount": goal["amount"] + 10 * number} for goal in COUPLE["goals"]]
    return COUPLE | {"goals": goals, "market": "couples", "inflation": None}


def _couples_view(version: int) -> dict[str, Any]:
    return {"market": COUPLE["market"] | {"cash_yield": 0.03 + version / 1000}, "inflation": COUPLE["inflation"]}


def _solve_all(client: Client, plans: list[dict[str, Any]]) -> list[str]:
    ids = [client.submit_plan(plan).id for plan in plans]
    return [client.wait_for_plan(each).id for each in ids[::-1]][::-1]


def _roll_out(client: Client, name: str, view: dict[str, Any]) -> Job[RolloutSummary]:
    client.put_market(name, view)
    return client.wait_for_rollout(client.submit_rollout(name).id)


def _seconds(job: Job[Any]) -> float:
    return (job.finished_at - job.created_at).total_seconds()


def _solve_seconds(database: Database, rollout: Job[RolloutSummary]) -> float:
    own = select(tables.plan_views.c.plan_id).filter_by(rollout_id=rollout.id)
    with database.read() as connection:
        results = connection.scalars(select(tables.jobs.c.result).where(tables.jobs.c.id.in_(own)))
        return sum(each["solve_seconds"] for each in results)


def _small_plans(database: Database, client: Client) -> Iterator[Figure]:
    """A whole book goes from one view to the next, as a backend would take it there. Returns a plan's id."""
    client.put_market("house", VIEW)
    ids = _solve_all(client, [client_plan(number) for number in range(SMALL_PLANS)])
    rows = [{"id": number, "plan_id": each, **DAY, **holdings(number)} for number, each in enumerate(ids)]
    before = [row.action for row in client.actions(rows, current=True)]
    rollout, name = _roll_out(client, "house", NEW_VIEW), f"{SMALL_PLANS:,} small plans on two workers"
    own = _solve_seconds(database, rollout)
    yield Figure(f"{name}: the rollout", _seconds(rollout), "s")
    yield Figure("each one's solve", 1e3 * own / SMALL_PLANS, "ms")
    yield Figure("what the service adds to each", 1e3 * (2 * _seconds(rollout) - own) / SMALL_PLANS, "ms")
    preview = client.wait_for_batch(client.submit_batch(rows, rollout=rollout.id).id)
    yield Figure("their preview", _seconds(preview), "s")
    early = sum(row.action != old for row, old in zip(client.actions(rows, current=True), before, strict=True))
    yield Figure("answers that changed before the activation", early, "", at_most=0)
    started = time.perf_counter()
    client.activate_rollout(rollout.id)
    yield Figure("the activation", time.perf_counter() - started, "s")
    after = [row.action for row in client.actions(rows, current=True)]
    same = sum(new == old or new.plan_id == old.plan_id for new, old in zip(after, before, strict=True))
    yield Figure("answers that had not changed after it", same, "", at_most=0)
    [sums] = preview.result.preview
    gaps = (
        abs(stated - math.fsum(map(figure, actions)))
        for side, actions in ((sums.today, before), (sums.rollout, after))
        for stated, figure in (
            (side.turnover, lambda action: sum(order.amount for order in action.orders)),
            (side.fees, lambda action: action.fee),
            (side.tax, lambda action: action.tax),
            (side.accounts, lambda action: bool(action.orders)),
        )
    )
    yield Figure("the preview's sums against asking each account twice: the largest gap", max(gaps), "", at_most=1e-6)
    return after[0].plan_id


def _new_clients(client: Client) -> Iterator[Figure]:
    client.put_market("couples", _couples_view(3))
    rollout, waits = client.submit_rollout("couples"), []
    for number in range(NEW_CLIENTS):
        time.sleep(0.1 * (number + 1))
        started = time.perf_counter()
        client.solve(_couple(number))
        waits.append(time.perf_counter() - started)
    if client.cancel_rollout(rollout.id).status != "cancelled":
        print("The rollout ended before the last new plan was solved.")
    yield Figure(
        f"the slowest of {NEW_CLIENTS} new couples while a rollout holds the only worker", max(waits), "s", at_most=2
    )


def _history(database: Database, client: Client, plan_id: str) -> Iterator[Figure]:
    """The account's records lie scattered among the others. Another request in between gauges the machine's speed."""
    original, ratios = client.action(plan_id, account="A-0", **DAY, **holdings()).advice_id, []
    for count in (FEW_RECORDS, MANY_RECORDS):
        with database.write() as connection:
            connection.execute(tables.advice.delete().where(tables.advice.c.id != original))
            connection.execute(_COPIES, {"count": count, "every": count // HISTORY, "original": original})
        with database.read() as connection:
            connection.execute(text("ANALYZE advice"))
        pairs = [(_timed(lambda: list(client.list_advice("A-0"))), _timed(client.list_markets)) for _ in range(LOOKS)]
        history, other = map(statistics.median, zip(*pairs, strict=True))
        ratios.append(history / other)
        yield Figure(f"an account's {HISTORY + 1} records among {count:,}", 1e3 * history, "ms")
    yield Figure(
        "the second against the first, by the machine's speed at each", ratios[1] / ratios[0], "times", at_most=1.1
    )


def _timed(call: Any) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started
