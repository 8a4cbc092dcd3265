"""The life of a job in the store, on SQLite and on PostgreSQL."""

import datetime as dt
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import func, select
from sqlalchemy.exc import IntegrityError

from goalfolio.core.base.errors import DamagedSolution, IdempotencyKeyReused, NotFound
from goalfolio.core.base.text import Notice
from goalfolio.service.job import Kind, Rank, Status
from goalfolio.service.store import blobs, jobs, queue, submissions, tables, tallies

OUTCOME = queue.JobOutput({"answer": 42}, [Notice("late", "A warning.")], {"head": b"\x00\xff", "page": b"1"})
EXPIRED = -1


@pytest.fixture
def submit(database, settings):
    def submit(tenant="acme", request=None, **options):
        job = submissions.submit(
            database, submissions.Submission(tenant, Kind.PLAN, request or {}, **options), settings
        )
        return jobs.JobRef(tenant, Kind.PLAN, job.id)

    return submit


def claim(database, lease_seconds=60):
    return queue.claim(database, [Kind.PLAN], lease_seconds)


def claim_all(database):
    return [attempt.job_id for attempt in iter(lambda: claim(database), None)]


def count(database, table):
    with database.read() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_a_job_goes_from_queued_through_running_to_its_result(database, submit):
    before = dt.datetime.now(dt.UTC)
    ref = submit(request={"z": 1, "a": ["é", 0.1]})
    assert jobs.status(database, ref) is Status.QUEUED

    attempt = claim(database)
    assert list(attempt.request.items()) == [("z", 1), ("a", ["é", 0.1])]
    assert queue.renew(database, attempt, 0.25, 60)
    job = jobs.get(database, ref)
    assert (job.status, job.progress) == (Status.RUNNING, 0.25)

    assert queue.succeed(database, attempt, OUTCOME)
    job = jobs.get(database, ref)
    assert (job.status, job.progress, job.result, job.error) == (Status.SUCCEEDED, 1, {"answer": 42}, None)
    assert job.warnings == OUTCOME.warnings
    assert before <= job.created_at <= job.started_at <= job.finished_at <= dt.datetime.now(dt.UTC)
    assert blobs.get(database, ref.id, "head") == b"\x00\xff"


def test_tenants_take_turns_however_many_jobs_each_has(database, submit):
    many = [submit("a").id for _ in range(4)]
    few = [submit("b").id for _ in range(2)]
    assert claim_all(database) == [many[0], few[0], many[1], few[1], many[2], many[3]]


def test_low_priority_runs_after_the_tenants_other_jobs(database, submit):
    low = submit(priority=Rank.LOW)
    normal = submit()
    assert claim_all(database) == [normal.id, low.id]


def test_a_worker_leaves_the_kinds_of_job_that_it_does_not_know(database, submit):
    submit()
    with database.write() as connection:
        connection.execute(tables.jobs.update().values(kind="from a later version"))
    assert claim(database) is None


def test_racing_workers_claim_each_job_once(database, submit):
    submitted = [submit(tenant).id for tenant in "ab" * 20]
    with ThreadPoolExecutor() as pool:
        claimed = [job_id for ids in pool.map(claim_all, [database] * 6) for job_id in ids]
    assert sorted(claimed) == sorted(submitted)


def test_racing_submissions_with_one_key_make_one_job(database, submit):
    with ThreadPoolExecutor(10) as pool:
        refs = set(pool.map(lambda _: submit(idempotency_key="once"), range(50)))
    assert len(refs) == count(database, tables.jobs) == 1


def test_an_idempotency_key_belongs_to_one_tenant_and_lasts_as_long_as_its_job(database, submit):
    first = submit(idempotency_key="k")
    assert submit("other", {"a": 1}, idempotency_key="k").id != first.id
    with pytest.raises(IdempotencyKeyReused):
        submit(request={"a": 1}, idempotency_key="k")
    jobs.delete(database, first)
    assert submit(request={"a": 1}, idempotency_key="k").id != first.id


def test_a_worker_that_wakes_after_its_lease_changes_nothing(database, submit):
    ref = submit()
    late = claim(database, EXPIRED)
    assert queue.sweep(database, max_attempts=3) == [ref.id]
    current = claim(database)
    before = jobs.get(database, ref)

    assert not queue.renew(database, late, 0.9, 60)
    assert not queue.succeed(database, late, OUTCOME)
    assert not queue.fail(database, late, queue.WORKER_LOST)
    assert not queue.retry(database, late, queue.WORKER_LOST, 1)
    assert not queue.hand_back(database, late)

    assert jobs.get(database, ref) == before
    assert count(database, tables.blobs) == 0
    assert queue.succeed(database, current, OUTCOME)


def test_a_renewed_lease_is_not_swept(database, submit):
    submit()
    queue.renew(database, claim(database, EXPIRED), 0.5, 60)
    assert queue.sweep(database, max_attempts=3) == []


def test_a_job_that_loses_three_workers_fails_with_that_cause(database, submit):
    ref = submit()
    statuses = []
    for _ in range(3):
        claim(database, EXPIRED)
        queue.sweep(database, max_attempts=3)
        statuses.append(jobs.status(database, ref))
    assert statuses == [Status.QUEUED, Status.QUEUED, Status.FAILED]
    assert jobs.get(database, ref).error.code == "worker_lost"


def test_racing_sweepers_count_a_lost_lease_once(database, submit):
    ref = submit()
    claim(database, EXPIRED)
    with ThreadPoolExecutor() as pool:
        swept = [job_id for ids in pool.map(lambda _: queue.sweep(database, 2), range(6)) for job_id in ids]
    assert swept == [ref.id]
    assert jobs.status(database, ref) is Status.QUEUED


def test_handing_a_job_back_uses_up_no_attempt(database, submit):
    ref = submit()
    for _ in range(5):
        assert queue.hand_back(database, claim(database))
    claim(database, EXPIRED)
    queue.sweep(database, max_attempts=2)
    assert jobs.status(database, ref) is Status.QUEUED


def test_a_cancelled_job_is_not_claimed_and_cannot_succeed(database, submit):
    running, queued = submit(), submit()
    attempt = claim(database)
    assert [jobs.cancel(database, ref).status for ref in (running, queued)] == [Status.CANCELLED] * 2
    assert claim(database) is None
    assert not queue.succeed(database, attempt, OUTCOME)


def test_status_and_blobs_are_stored_together_or_not_at_all(database, submit):
    ref = submit()
    with pytest.raises(IntegrityError):
        queue.succeed(database, claim(database), queue.JobOutput({}, blobs={"good": b"1", None: b"2"}))
    assert jobs.status(database, ref) is Status.RUNNING
    with pytest.raises(DamagedSolution):
        blobs.get(database, ref.id, "good")


def test_deleting_a_plan_leaves_no_row_of_it_or_of_the_jobs_about_it(database, submit):
    plan = submit(metadata={"client": "7"})
    queue.succeed(database, claim(database), OUTCOME)
    submit(plan_id=plan.id)
    dependent = claim(database)

    jobs.delete(database, plan)

    assert not queue.succeed(database, dependent, OUTCOME)
    assert [count(database, table) for table in (tables.jobs, tables.labels, tables.blobs)] == [0, 0, 0]
    with pytest.raises(NotFound):
        jobs.delete(database, plan)


def test_only_the_endings_that_held_are_tallied(database, submit):
    submit()
    late = claim(database, EXPIRED)
    queue.sweep(database, max_attempts=3)
    queue.succeed(database, replace(claim(database), claimed=time.monotonic() - 100), OUTCOME)
    queue.succeed(database, late, OUTCOME)
    queue.fail(database, late, queue.WORKER_LOST)
    submit()
    queue.retry(database, claim(database), queue.WORKER_LOST, max_attempts=1)

    assert sorted(tallies.every(database)) == [
        ("plan", "attempt_failed", "worker_lost", 2, 0),
        ("plan", "failed", "", 1, 0),
        ("plan", "succeeded", "300.0", 1, pytest.approx(130, abs=30)),
    ]


def test_a_page_of_large_requests_ends_early_and_the_next_goes_on(database, submit):
    ids = [submit(request={"text": "x" * (jobs.MAX_PAGE_BYTES // 2)}).id for _ in range(3)]
    first = jobs.page(database, jobs.Selection("acme", Kind.PLAN, limit=50))
    second = jobs.page(database, jobs.Selection("acme", Kind.PLAN, limit=50, before=first.next))
    assert [[job.id for job in page.jobs] for page in (first, second)] == [[ids[2], ids[1]], [ids[0]]]
    assert second.next is None


def test_a_worker_counts_until_it_leaves_or_falls_silent(database):
    tallies.check_in(database, "leaves", 60)
    tallies.check_in(database, "falls silent", 60)
    assert tallies.count_workers(database) == 2
    tallies.check_out(database, "leaves")
    tallies.check_in(database, "falls silent", EXPIRED)
    assert tallies.count_workers(database) == count(database, tables.workers) == 0


def test_more_jobs_can_be_watched_than_a_statement_has_parameters(database, submit):
    first, ended, last = submit(), submit(), submit()
    jobs.cancel(database, ended)
    ids = [first.id, ended.id, *(f"{number:032x}" for number in range(70_000)), last.id]
    assert jobs.unfinished_among(database, ids) == {first.id, last.id}


@pytest.mark.parametrize("column", ["request", "result", "error", "warnings"])
def test_a_damaged_column_is_named_and_spoils_nothing_else(database, submit, column):
    sound, ref = submit(), submit(request={"a": 1})
    queue.succeed(database, claim(database), OUTCOME)
    if column == "error":
        queue.fail(database, claim(database), queue.WORKER_LOST)
    else:
        queue.succeed(database, claim(database), OUTCOME)
    before = jobs.page(database, jobs.Selection("acme", Kind.PLAN, limit=5)).jobs

    for value in damaged_json(database):
        overwrite(database, ref, column, value)
        job, other = jobs.page(database, jobs.Selection("acme", Kind.PLAN, limit=5)).jobs
        assert (job, other) == (jobs.get(database, ref), jobs.get(database, sound))
        assert (job.warnings[-1].code, column in job.warnings[-1].detail) == ("damaged_job", True), value
        intact = {name: getattr(before[0], name) for name in (column, "warnings")}
        assert [replace(job, **intact), other] == before


def test_a_job_with_a_damaged_request_fails_and_the_next_one_runs(database, submit):
    refs = [submit(idempotency_key=value) for value in damaged_json(database)]
    for ref, value in zip(refs, damaged_json(database), strict=True):
        overwrite(database, ref, "request", value)
    sound = submit()

    assert claim_all(database) == [sound.id]

    assert {jobs.get(database, ref).error for ref in refs} == {queue.DAMAGED_REQUEST}
    with pytest.raises(DamagedSolution):
        jobs.plan_request(database, refs[0].id)
    with pytest.raises(IdempotencyKeyReused, match="damaged"):
        submit(idempotency_key=damaged_json(database)[0])


def damaged_json(database):
    """SQL for what a JSON column can come to hold. PostgreSQL itself checks the syntax."""
    values = ["'null'", "'7'", "'[[]]'", "'\"text\"'", "'{\"a\": 1e999}'", r"""'{"a": "\ud800"}'"""]
    broken = ["''", "'{\"a\": '", "x'00ff'", "CAST(x'7b22ff223a317d' AS TEXT)"]
    return values + broken * database.is_sqlite


def overwrite(database, ref, column, value):
    with database.write() as connection:
        connection.exec_driver_sql(f"UPDATE jobs SET {column} = {value} WHERE id = '{ref.id}'")
