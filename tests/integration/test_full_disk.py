"""On a full disk jobs wait, at no cost to them, and the service names the cause."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import select

from goalfolio.core.base.errors import DiskFull
from goalfolio.service.job import Kind, Status
from goalfolio.service.settings import Settings
from goalfolio.service.store import blobs, jobs, queue, submissions, tables
from goalfolio.service.store.database import Database
from goalfolio.worker.housekeeping import Sweeper
from goalfolio.worker.runner import Runner
from tests.deployments import api_in_process, metric, problem
from tests.disks import small_database
from tests.services import eventually

OUTCOME = queue.JobOutput({}, blobs={"index": random.Random(0).randbytes(2 * 1024**2)})


@pytest.fixture(params=["sqlite", "postgresql"])
def small(request):
    with small_database(request.getfixturevalue("postgres") if request.param == "postgresql" else None) as found:
        yield found


@pytest.fixture
def settings(small):
    return Settings(database_url=small[0], lease_seconds=1, max_attempts=1, max_job_seconds=1)


@pytest.fixture
def full_disk(small):
    return small[1]


@pytest.fixture
def ref(database, settings):
    return jobs.JobRef(
        "acme", Kind.PLAN, submissions.submit(database, submissions.Submission("acme", Kind.PLAN, {}), settings).id
    )


def failed_attempts(database):
    with database.read() as connection:
        return connection.scalar(select(tables.jobs.c.failed_attempts))


def test_a_solved_job_waits_for_room_past_its_lease_and_its_time_limit(database, settings, ref, full_disk):
    runner, client = Runner(database, settings, {Kind.PLAN: lambda *_: OUTCOME}), api_in_process(settings)
    assert client.get("/ready").status_code == 200

    def work():
        eventually(lambda: runner.drain() or jobs.get(database, ref).ended)

    with Sweeper(database, settings), ThreadPoolExecutor() as pool, full_disk():
        pool.submit(work)
        eventually(lambda: client.get("/ready").status_code != 200)
        time.sleep(2 * settings.lease_seconds)
        assert "disk is full" in problem(client.get("/ready"), 503, "disk_full")["detail"]
        assert metric(client, "goalfolio_disk_full") == 1
        assert not jobs.get(database, ref).ended

    assert (jobs.status(database, ref), failed_attempts(database)) == (Status.SUCCEEDED, 0)
    assert blobs.get(database, ref.id, "index") == OUTCOME.blobs["index"]
    eventually(lambda: client.get("/ready").status_code == 200)


def test_a_lease_that_runs_out_on_a_full_disk_uses_up_no_attempt(database, settings, ref, full_disk):
    attempt = queue.claim(database, [Kind.PLAN], lease_seconds=-1)
    with full_disk(), pytest.raises(DiskFull):
        queue.succeed(database, attempt, OUTCOME)

    with closing(Database(Settings(database_url=settings.database_url))) as of_another_worker:
        assert queue.sweep(of_another_worker, max_attempts=1) == [ref.id]
    assert (jobs.status(database, ref), failed_attempts(database)) == (Status.QUEUED, 0)

    queue.claim(database, [Kind.PLAN], settings.lease_seconds)
    eventually(lambda: queue.sweep(database, max_attempts=1))
    assert jobs.get(database, ref).error.code == "worker_lost"  # this lease began when there was room again


def test_a_connection_that_is_refused_for_want_of_room_names_the_disk(postgres, monkeypatch):
    def refuse(**_options):
        raise psycopg.OperationalError("connection failed: FATAL:  could not write init file")

    with closing(Database(Settings(database_url=postgres.new_database()))) as database:
        monkeypatch.setattr(psycopg.Connection, "connect", refuse)
        with pytest.raises(DiskFull):
            database.check_writable()
