"""The runner on a real database, with tasks that misbehave in ways a solver seldom does."""

import datetime as dt
import subprocess
import sys
import time

import pytest
from sqlalchemy import select
from structlog.contextvars import get_contextvars

from goalfolio.core.base.errors import DatabaseUnavailable, Fault, InvalidInput, NewerFormat
from goalfolio.service.job import Kind, Rank, Status
from goalfolio.service.settings import Settings
from goalfolio.service.store import jobs, queue, submissions, tables, tallies
from goalfolio.worker.housekeeping import Sweeper
from goalfolio.worker.runner import BEAT_SECONDS, Runner
from tests.services import environment, eventually


@pytest.fixture
def ref(database, settings):
    job = submissions.submit(database, submissions.Submission("acme", Kind.PLAN, {"x": 1}), settings)
    return jobs.JobRef("acme", Kind.PLAN, job.id)


def lease_expiry(database):
    with database.read() as connection:
        return connection.scalar(select(tables.jobs.c.lease_expires_at))


def until_interrupted(progress):
    eventually(lambda: progress(0.5))


def test_progress_shows_while_the_job_runs(database, settings, ref):
    def task(attempt, progress):
        progress(0.4)
        eventually(lambda: jobs.get(database, ref).progress == 0.4)
        return queue.JobOutput(attempt.request)

    Runner(database, settings, {Kind.PLAN: task}).drain()
    assert jobs.get(database, ref).result == {"x": 1}


def test_the_heartbeat_keeps_a_job_that_outlasts_its_lease(database, ref):
    def task(attempt, _progress):
        first = lease_expiry(database)
        eventually(lambda: dt.datetime.now(dt.UTC) > first + dt.timedelta(seconds=1))
        return queue.JobOutput({"attempt": attempt.number})

    settings = Settings(lease_seconds=2)
    with Sweeper(database, settings):
        Runner(database, settings, {Kind.PLAN: task}).drain()
    assert jobs.get(database, ref).result == {"attempt": 1}


def test_a_cancelled_task_is_interrupted(database, settings, ref):
    raised = []

    def task(_attempt, progress):
        jobs.cancel(database, ref)
        try:
            until_interrupted(progress)
        except Exception as error:
            raised.append(type(error).__name__)
            raise

    Runner(database, settings, {Kind.PLAN: task}).drain()
    assert raised == ["Interrupted"]
    assert jobs.status(database, ref) is Status.CANCELLED


def test_a_stopping_runner_hands_its_job_back(database, settings, ref):
    def task(_attempt, progress):
        runner.stop()
        progress(0.5)

    runner = Runner(database, settings, {Kind.PLAN: task})
    runner.drain()
    job = jobs.get(database, ref)
    assert (job.status, job.progress, job.started_at) == (Status.QUEUED, 0, None)


def test_a_job_past_its_time_limit_fails_by_that_name(database, ref):
    tasks = {Kind.PLAN: lambda _attempt, progress: until_interrupted(progress)}
    Runner(database, Settings(max_job_seconds=0.1), tasks).drain()
    job = jobs.get(database, ref)
    assert (job.status, job.error.code) == (Status.FAILED, "time_limit")
    assert "max_job_seconds" in job.error.detail


@pytest.mark.parametrize(
    ("error", "attempts", "code"),
    [
        (InvalidInput(Fault("is too large", pointer="/grid")), [1], "invalid_input"),
        (MemoryError(), [1, 2, 3], "out_of_memory"),
        (RuntimeError("private"), [1, 2, 3], "internal_error"),
    ],
)
def test_an_error_is_tried_again_unless_it_is_certain_to_recur(database, settings, ref, error, attempts, code):
    seen = []

    def task(attempt, _progress):
        seen.append(attempt.number)
        raise error

    Runner(database, settings, {Kind.PLAN: task}).drain()
    job = jobs.get(database, ref)
    assert (seen, job.status, job.error.code) == (attempts, Status.FAILED, code)
    assert "private" not in job.error.detail


@pytest.mark.parametrize("error", [NewerFormat("format 9"), InvalidInput(Fault("must be at least 0", "/cash"))])
def test_a_job_that_two_older_versions_decline_is_done_by_the_later_one(database, settings, ref, error, monkeypatch):
    seen = []

    def older(attempt, _progress):
        seen.append(attempt.number)
        raise error

    with monkeypatch.context() as patch:
        for version in ["older", "oldest"] * 2:
            patch.setattr(queue, "VERSION", version)
            Runner(database, Settings(max_attempts=1), {Kind.PLAN: older}).drain()
            assert queue.waiting_tenants(database, [Kind.PLAN]) == []
    assert (seen, jobs.status(database, ref)) == ([1, 2], Status.QUEUED)

    Runner(database, settings, {Kind.PLAN: lambda *_: queue.JobOutput({})}).drain()
    job = jobs.get(database, ref)
    assert (job.status, job.warnings) == (Status.SUCCEEDED, [])


def test_the_sweeper_requeues_a_lost_job_and_wakes_a_worker(database, ref):
    queue.claim(database, [Kind.PLAN], lease_seconds=-1)
    wakes = []
    with Sweeper(database, Settings(lease_seconds=1), wake=lambda: wakes.append("wake")):
        eventually(lambda: wakes)
    assert jobs.status(database, ref) is Status.QUEUED


def test_after_an_outage_the_sweeper_leaves_the_heartbeats_a_round_to_renew(database, ref, monkeypatch):
    """The lease lapses in round 2, the database is back in round 3, and the heartbeat gets through before round 4."""
    attempt, check_in, rounds = queue.claim(database, [Kind.PLAN], lease_seconds=60), tallies.check_in, []

    def scripted(*arguments):
        rounds.append("round")
        if len(rounds) == 2:
            queue.renew(database, attempt, 0.5, lease_seconds=-1)
            raise DatabaseUnavailable
        if len(rounds) == 4:
            queue.renew(database, attempt, 0.5, lease_seconds=60)
        check_in(*arguments)

    monkeypatch.setattr(tallies, "check_in", scripted)
    with Sweeper(database, Settings(lease_seconds=1)):
        eventually(lambda: len(rounds) >= 4)
    assert jobs.status(database, ref) is Status.RUNNING


STUCK_WORKER = """
import time
from goalfolio.service.settings import read_settings
from goalfolio.service.store.database import Database
from goalfolio.worker.runner import Runner

Runner(Database(read_settings()), read_settings(), {"plan": lambda *_: time.sleep(600)}).drain()
"""


def test_a_task_that_cannot_be_interrupted_ends_its_process(database, database_url, ref):
    settings = environment(database_url=database_url, lease_seconds=1, max_job_seconds=0.1)
    run = subprocess.run([sys.executable, "-c", STUCK_WORKER], env=settings, capture_output=True, timeout=60)
    assert b"does not stop" in run.stderr
    assert jobs.get(database, ref).error.code == "time_limit"


def submit(database, settings, tenant, name, priority=Rank.NORMAL):
    job = submissions.submit(
        database, submissions.Submission(tenant, Kind.PLAN, {"name": name}, priority=priority), settings
    )
    return jobs.JobRef(tenant, Kind.PLAN, job.id)


@pytest.mark.parametrize(("tenant", "hosts_priority"), [("other", Rank.NORMAL), ("acme", Rank.LOW)])
def test_a_long_job_gives_way_to_a_short_one_and_loses_no_work(database, settings, tenant, hosts_priority):
    long_job, ended = submit(database, settings, "acme", "long", hosts_priority), []

    def task(attempt, progress):
        if attempt.request["name"] == "long":
            submit(database, settings, "acme", "its own next", hosts_priority)
            submit(database, settings, tenant, "short")
            eventually(lambda: progress(0.5) or ended)
        ended.append(attempt.request["name"])
        return queue.JobOutput({"attempt": attempt.number})

    Runner(database, settings, {Kind.PLAN: task}).drain()
    assert ended == ["short", "long", "its own next"]
    assert jobs.get(database, long_job).result == {"attempt": 1}


def test_a_long_job_that_preempts_a_much_longer_one_goes_back_to_the_queue(database, settings, monkeypatch):
    monkeypatch.setattr("goalfolio.worker.runner.SHORT_JOB_SECONDS", 0.0)
    monkeypatch.setattr("goalfolio.worker.runner.PATIENCE", 0)
    submit(database, settings, "acme", "long_job")
    started, short_jobs = [], []

    def task(attempt, progress):
        started.append(name := attempt.request["name"])
        if name == "long_job":
            short_jobs.extend(submit(database, settings, "other", each) for each in ("long", "behind it"))
            eventually(lambda: progress(0.5) or "long" in started)
            submit(database, settings, "third", "short")
            eventually(lambda: progress(0.5) or "short" in started)
        elif name == "long":
            progress(0.5)
        return queue.JobOutput({"attempt": attempt.number})

    Runner(database, settings, {Kind.PLAN: task}).drain()
    assert started == ["long_job", "long", "short", "long", "behind it"]
    assert jobs.get(database, short_jobs[0]).result == {"attempt": 2}


@pytest.fixture
def patient_short_jobs(monkeypatch):
    """A job that preempts is suspended at its first report, and waits however long it takes."""
    for name, value in {"FIRST_CHECK_SECONDS": 0, "SHORT_JOB_SECONDS": 0, "PATIENCE": 1e9}.items():
        monkeypatch.setattr(f"goalfolio.worker.runner.{name}", value)


@pytest.mark.usefixtures("patient_short_jobs")
def test_jobs_that_are_too_long_to_preempt_are_each_begun_once(database, settings):
    """Each job runs until the next has begun, so each is first suspended, and then preempted by the next."""
    refs, begun, ended = [submit(database, settings, "ab"[number % 2], number) for number in range(4)], [], []

    def task(attempt, progress):
        begun.append(number := attempt.request["name"])
        eventually(lambda: progress(0.5) or len(begun) > min(number + 1, 3))
        assert get_contextvars()["job_id"] == attempt.job_id
        ended.append(number)
        return queue.JobOutput({"attempt": attempt.number})

    Runner(database, settings, {Kind.PLAN: task}).drain()
    assert begun == ended == [0, 1, 2, 3]
    assert [jobs.get(database, ref).result for ref in refs] == [{"attempt": 1}] * 4


@pytest.mark.usefixtures("patient_short_jobs")
@pytest.mark.parametrize("ending", [Status.QUEUED, Status.CANCELLED])
def test_a_suspended_job_is_let_go_at_a_shutdown_and_when_it_is_cancelled(database, settings, ending):
    _, short_job = submit(database, settings, "acme", "long_job"), submit(database, settings, "other", "short_job")
    steps = []

    def task(attempt, progress):
        if attempt.job_id == short_job.id:
            steps.append("begun")
            try:
                until_interrupted(progress)
            finally:
                steps.append("unwound")
        eventually(lambda: progress(0.5) or steps)
        runner.stop() if ending is Status.QUEUED else jobs.cancel(database, short_job)
        eventually(lambda: progress(0.5) or "unwound" in steps)
        return queue.JobOutput({})

    runner = Runner(database, settings, {Kind.PLAN: task})
    runner.drain()
    assert (steps, jobs.status(database, short_job)) == (["begun", "unwound"], ending)


def test_a_short_job_goes_on_when_the_one_it_preempted_is_cancelled(database, settings):
    long_job, short_jobs = submit(database, settings, "acme", "long_job"), []

    def task(attempt, progress):
        if attempt.request["name"] == "long_job":
            short_jobs.append(submit(database, settings, "other", "short_job"))
            until_interrupted(progress)
        jobs.cancel(database, long_job)
        time.sleep(4 * BEAT_SECONDS)  # in which the long job's heartbeat finds out
        progress(0.5)
        return queue.JobOutput({"attempt": attempt.number})

    Runner(database, settings, {Kind.PLAN: task}).drain()
    assert jobs.get(database, short_jobs[0]).result == {"attempt": 1}
