"""The parts of a batch in the queue, on SQLite and on PostgreSQL."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import select

from goalfolio.core.base.errors import TooManyJobs
from goalfolio.core.base.text import Notice
from goalfolio.service.job import Kind, Status
from goalfolio.service.store import batches, jobs, queue, submissions, tables
from tests.deployments import rows_mentioning

EXPIRED = -1
BATCH = submissions.Submission("acme", Kind.BATCH, {})


@pytest.fixture
def submit(database, settings):
    """Queues a batch with one row in each part, for a tenant who has a webhook."""
    with database.write() as connection:
        connection.execute(tables.tenants.insert().values(name="acme"))
        connection.execute(tables.webhooks.insert().values(tenant="acme", url="http://127.0.0.1", secret="unused"))

    def submit(parts, **limits):
        layout = batches.Layout(parts, b"", None, 0)
        job = batches.submit(database, BATCH, settings.model_copy(update=limits), layout, [b""] * parts)
        return jobs.JobRef("acme", Kind.BATCH, job.id)

    return submit


def claim(database, lease_seconds=60):
    return queue.claim(database, [Kind.PLAN, Kind.PART], lease_seconds)


def answer(database, attempt):
    answered = batches.AnsweredPart(
        attempt.plan_id, attempt.request["number"], {"buy": 1}, [batches.Piece(0, b"", b"")]
    )
    return queue.succeed(database, attempt, queue.JobOutput(answered))


def announced(database):
    with database.read() as connection:
        events = map(json.loads, connection.scalars(select(tables.events.c.body)))
        return [(event["type"], event["data"]["status"]) for event in events]


def test_workers_that_share_a_batch_end_it_once(database, submit):
    batch = submit(24)
    assert (answer(database, claim(database)), jobs.get(database, batch).progress) == (True, 1 / 24)
    assert jobs.status(database, batch) is Status.RUNNING
    with ThreadPoolExecutor(4) as pool:
        done = pool.map(lambda _: sum(answer(database, each) for each in iter(lambda: claim(database), None)), range(4))
    assert sum(done) == 23
    assert jobs.get(database, batch).result["buy"] == 24
    assert announced(database) == [("batch.finished", "succeeded")]


def test_a_lost_worker_costs_one_part_and_its_late_answers_do_not_count(database, submit):
    batch = submit(2)
    assert answer(database, claim(database))
    lost = claim(database, EXPIRED)
    assert queue.sweep(database, 3) == [lost.job_id]
    again = claim(database)
    assert (again.job_id, claim(database)) == (lost.job_id, None)
    assert [answer(database, each) for each in (lost, again, again)] == [False, True, False]
    assert jobs.get(database, batch).result["buy"] == len([*batches.pieces(database, batch.id, 0, "csv")]) == 2


@pytest.mark.parametrize("code", ["worker_lost", "damaged_solution", "internal_error"])
def test_a_part_that_fails_for_good_fails_its_batch_once(database, submit, code):
    batch, other, failing = submit(3), claim(database), claim(database, EXPIRED)
    {
        "worker_lost": lambda: queue.sweep(database, 1),
        "damaged_solution": lambda: queue.fail(database, failing, Notice(code, "Why.")),
        "internal_error": lambda: queue.retry(database, failing, Notice(code, "Why."), 1),
    }[code]()
    assert jobs.get(database, batch).error.code == code
    assert (answer(database, other), claim(database), queue.sweep(database, 1)) == (False, None, [])
    assert announced(database) == [("batch.finished", "failed")]


def test_a_part_that_an_earlier_version_gave_up_fails_its_batch_at_the_next_sweep(database, submit):
    batch, part = submit(2), claim(database)
    given_up = {"status": Status.FAILED, "error": queue.WORKER_LOST, "lease_expires_at": None}
    with database.write() as connection:
        connection.execute(tables.jobs.update().filter_by(id=part.job_id).values(given_up))
    queue.sweep(database, 3)
    assert jobs.get(database, batch).error == queue.WORKER_LOST


def test_cancelling_stops_the_running_part_and_retention_removes_the_rest(database, submit):
    batch, running = submit(3), claim(database)
    jobs.cancel(database, batch)
    assert (queue.renew(database, running, 0, 60), answer(database, running), claim(database)) == (False, False, None)
    assert announced(database) == [("batch.finished", "cancelled")]
    assert jobs.purge(database, 1e-12) == [batch.id]
    assert rows_mentioning(database, batch.id) == {"events"}


def test_a_plan_of_the_same_tenant_goes_before_the_next_part_and_no_limit_counts_parts(database, settings, submit):
    submit(5)
    claim(database)
    limited = settings.model_copy(update={"max_unfinished_jobs": 2})
    plan = submissions.submit(database, replace(BATCH, kind=Kind.PLAN), limited)
    assert claim(database).job_id == plan.id
    with pytest.raises(TooManyJobs, match="max_unfinished_batches"):
        submit(1, max_unfinished_batches=1)
