import datetime as dt

import pytest

from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import jobs, queue, submissions, tables
from goalfolio.worker.housekeeping import Sweeper
from tests.deployments import rows_mentioning
from tests.services import eventually


@pytest.fixture
def job(database, settings):
    """Makes a job that was sent 100 days ago, and that ended some days ago or not at all."""

    def job(ended_days_ago=None, plan_id=None):
        submission = submissions.Submission("acme", Kind.PLAN, {}, metadata={"client": "7"}, plan_id=plan_id)
        job_id, today = submissions.submit(database, submission, settings).id, dt.datetime.now(dt.UTC)
        times = {"created_at": today - dt.timedelta(days=100)}
        attempt = queue.claim(database, [Kind.PLAN], 600)
        if ended_days_ago is not None:
            queue.succeed(database, attempt, queue.JobOutput({}, blobs={"index": b"1"}))
            times["finished_at"] = today - dt.timedelta(days=ended_days_ago)
        with database.write() as connection:
            connection.execute(tables.jobs.update().filter_by(id=job_id).values(times))
        return job_id

    return job


def test_a_worker_deletes_what_ended_before_the_retention_and_nothing_else(database, job):
    old, recent, unfinished = job(30.01), job(29.99), job()
    with Sweeper(database, Settings(retention_days=30)):
        eventually(lambda: not rows_mentioning(database, old))
    assert rows_mentioning(database, recent) == {"jobs", "labels", "blobs"}
    assert rows_mentioning(database, unfinished) == {"jobs", "labels"}


def test_without_a_retention_nothing_is_deleted(database, settings, job):
    old = job(99)
    submissions.submit(database, submissions.Submission("acme", Kind.PLAN, {}), settings)
    sweeps = []
    with Sweeper(database, settings, wake=lambda: sweeps.append("swept")):
        eventually(lambda: sweeps)
    assert rows_mentioning(database, old) == {"jobs", "labels", "blobs"}


def test_a_plan_stays_until_the_jobs_about_it_have_ended(database, job):
    plan = job(99)
    dependent = job(plan_id=plan)
    assert jobs.purge(database, 30) == []
    jobs.cancel(database, jobs.JobRef("acme", Kind.PLAN, dependent))
    assert jobs.purge(database, 30) == [plan]
    assert rows_mentioning(database, dependent) == set()


def test_a_backlog_is_deleted_in_batches_from_the_oldest(database, job, monkeypatch):
    monkeypatch.setattr(jobs, "MAX_PURGED", 2)
    ids = [job(days) for days in (50, 70, 60)]
    assert [jobs.purge(database, 30) for _ in range(3)] == [[ids[1], ids[2]], [ids[0]], []]
