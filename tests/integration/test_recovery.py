"""A job that was accepted ends, with one result, whichever process dies."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from threading import Barrier

import pytest
from sqlalchemy import select

from goalfolio.api.scheduling import MEMORY_SECONDS
from goalfolio.core.solver.solve import solve_plan
from goalfolio.service.store import tables
from goalfolio.worker.broker import TIMEOUT_SECONDS, MessageBroker
from tests.deployments import (
    ENDLESS,
    QUICK,
    SLOW,
    WAIT,
    Deployment,
    await_status,
    finished,
    metric,
    problem,
    rows_mentioning,
    solve,
    submit,
)
from tests.services import Postgres, eventually, frozen, is_running
from tests.sweeps import cases

ACTION = "/action?t=0&cash=6&stock=0"
LEASE_SECONDS = 3

on_celery = pytest.mark.parametrize("own", ["celery"], indirect=True)
mostly_on_celery = pytest.mark.parametrize("own", cases(["celery"], in_long_runs=["embedded"]), indirect=True)


@pytest.fixture(scope="module")
def own_postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="module")
def own_embedded(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("own"), lease_seconds=LEASE_SECONDS) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def own_celery(tmp_path_factory, own_postgres):
    folder, url = tmp_path_factory.mktemp("own"), own_postgres.new_database()
    with Deployment(folder, url, broker=True, lease_seconds=LEASE_SECONDS) as deployment:
        deployment.add_worker()
        yield deployment


@pytest.fixture(params=["embedded", "celery"])
def own(request):
    return request.getfixturevalue(f"own_{request.param}")


@pytest.fixture
def client(own, own_postgres):
    """A new tenant. Afterwards what is down is started, and its jobs are deleted so that none holds up the next."""
    client = own.new_tenant()
    yield client
    for process in (own_postgres, own.redis, own.server, own.solver):
        if process and process.popen.poll() is not None:
            process.start()
    for plan in client.get("/v1/plans").json()["items"]:
        client.delete(f"/v1/plans/{plan['id']}")


@pytest.fixture(scope="module")
def undisturbed():
    """The blobs of the slow plan."""
    return solve_plan(SLOW).blobs


def job_id(path):
    return path.split("/")[-1]


def row(deployment, path):
    """The status, the attempts and the failed attempts."""
    query = select(*tables.jobs.c["status", "attempt", "failed_attempts"]).filter_by(id=job_id(path))
    with deployment.database.read() as connection:
        return tuple(connection.execute(query).one())


@contextmanager
def frozen_in_mid_solve(deployment, client):
    """A slow plan and its solver process, stopped so that the solve cannot end before the test has acted."""
    for _ in range(5):
        path = submit(client, SLOW)
        eventually(lambda path=path: row(deployment, path)[0] != "queued", 120)
        [solver] = deployment.solver.spawned()
        with ExitStack() as stack:
            with deployment.database.write():  # or it might be stopped while it holds SQLite's one write lock
                stack.enter_context(frozen(solver))
            if row(deployment, path)[0] == "running":
                yield path, solver
                return
    pytest.fail("the slow plan is too quick to be caught running")


def running(client, plan=ENDLESS):
    path = submit(client, plan)
    await_status(client, path, "running")
    return path


def test_a_solver_killed_in_mid_solve_is_replaced_and_the_job_ends(own, client, undisturbed):
    with frozen_in_mid_solve(own, client) as (path, solver):
        solver.kill()

    finished(client, path)
    assert row(own, path) == ("succeeded", 2, 1)
    assert own.blobs(job_id(path)) == undisturbed
    assert own.solver.records(job_id=job_id(path), event="a lease ran out")


@on_celery
def test_a_worker_stopped_past_its_lease_changes_nothing_when_it_resumes(own, client, undisturbed):
    late = own.solver
    with frozen_in_mid_solve(own, client) as (path, _), own.new_worker():
        envelope = finished(client, path)

    eventually(lambda: late.records(job_id=job_id(path), attempt=1, outcome="discarded"))
    assert client.get(path).json() == envelope
    assert row(own, path) == ("succeeded", 2, 1)
    assert own.blobs(job_id(path)) == undisturbed
    solve(client)  # only the late worker is left to do it


@mostly_on_celery
def test_a_job_that_kills_its_worker_every_time_fails_with_that_cause(own, client):
    failures = metric(client, "goalfolio_jobs_failed_total", kind="plan")
    path = submit(client, ENDLESS)
    for attempt in (1, 2, 3):
        eventually(lambda attempt=attempt: row(own, path)[:2] == ("running", attempt), 120)
        [solver] = own.solver.spawned()
        solver.kill()

    assert finished(client, path)["error"]["code"] == "worker_lost"
    assert row(own, path) == ("failed", 3, 3)
    assert metric(client, "goalfolio_jobs_failed_total", kind="plan") == failures + 1
    solve(client)


def test_a_job_past_its_time_limit_fails_and_frees_its_worker(tmp_path):
    with Deployment(tmp_path, max_job_seconds=2) as deployment:
        client = deployment.new_tenant()
        path = submit(client, ENDLESS)
        assert finished(client, path)["error"]["code"] == "time_limit"
        assert row(deployment, path)[:2] == ("failed", 1)
        assert metric(client, "goalfolio_attempts_failed_total", kind="plan", code="time_limit") == 1
        solve(client)


@pytest.mark.parametrize("state", ["queued", "running"])
def test_a_cancelled_job_stays_so_and_a_deleted_one_leaves_no_row(own, client, state):
    def job():
        plan = ENDLESS | {"metadata": {"client": "7"}}
        return running(client, plan) if state == "running" else submit(client, plan)

    blocker = running(client) if state == "queued" else None
    cancelled = job()
    envelope = client.post(f"{cancelled}/cancel").json()
    deleted = job()
    assert rows_mentioning(own.database, job_id(deleted)) == {"jobs", "labels"}
    assert client.delete(deleted).status_code == 204
    if blocker:
        client.delete(blocker)

    solve(client)
    assert client.get(cancelled).json() == envelope
    assert row(own, cancelled) == ("cancelled", int(state == "running"), 0)
    assert rows_mentioning(own.database, job_id(deleted)) == set()


@on_celery
def test_cancelling_and_deleting_hold_with_no_worker_up(own, client):
    orphaned = running(client)
    own.solver.kill()
    cancelled, deleted = submit(client), submit(client)
    assert [client.post(f"{path}/cancel").json()["status"] for path in (orphaned, cancelled)] == ["cancelled"] * 2
    assert client.delete(deleted).status_code == 204

    own.solver.start()
    solve(client)
    assert [row(own, path) for path in (orphaned, cancelled)] == [("cancelled", 1, 0), ("cancelled", 0, 0)]
    assert rows_mentioning(own.database, job_id(deleted)) == set()


def test_sigterm_hands_the_job_back_at_once_and_leaves_no_process(own, client):
    path = running(client)
    children = own.solver.popen.children(recursive=True)

    assert own.solver.stop() == 0

    assert row(own, path) == ("queued", 1, 0)
    assert [record for record in own.solver.records() if "exception" in record] == []
    eventually(lambda: not any(map(is_running, children)))
    own.solver.start()
    eventually(lambda: row(own, path) == ("running", 2, 0), 120)


@on_celery
def test_a_shutdown_answers_the_long_polls(own, client):
    with ThreadPoolExecutor() as pool:
        poll = pool.submit(client.post, "/v1/plans", json=ENDLESS, headers=WAIT)
        eventually(lambda: client.get("/v1/plans").json()["items"])
        own.server.stop()
        own.server.start()
        assert poll.result().status_code == 202


def test_a_killed_api_loses_no_job_and_no_idempotency_key(own, client, undisturbed):
    def send():
        return client.post("/v1/plans", json=QUICK, headers={"Idempotency-Key": "once"}).headers["Location"]

    with frozen_in_mid_solve(own, client) as (path, _):
        behind = send()
        own.server.kill()
    own.server.start()

    assert send() == behind
    assert [finished(client, each)["status"] for each in (path, behind)] == ["succeeded"] * 2
    assert own.blobs(job_id(path)) == undisturbed


def test_no_process_outlives_a_killed_server(tmp_path):
    with Deployment(tmp_path, processes=2) as deployment:
        path = running(deployment.new_tenant())
        assert len(deployment.server.spawned()) == 3
        children = deployment.server.popen.children(recursive=True)

        deployment.server.popen.kill()

        eventually(lambda: not any(map(is_running, children)))
        assert row(deployment, path) == ("queued", 1, 0)


def test_fifty_simultaneous_submissions_with_one_key_make_one_job(own, client):
    together = Barrier(50)

    def send(_):
        together.wait(60)
        return client.post("/v1/plans", json=QUICK, headers={"Idempotency-Key": "once"}).raise_for_status()

    with ThreadPoolExecutor(50) as pool:
        [path] = {response.headers["Location"] for response in pool.map(send, range(50))}
    finished(client, path)
    assert len(client.get("/v1/plans").json()["items"]) == 1
    assert row(own, path) == ("succeeded", 1, 0)


@on_celery
def test_a_message_delivered_twice_repeats_neither_a_running_job_nor_an_ended_one(own, client):
    path = running(client)
    MessageBroker(own.redis.url).wake_worker()  # every message is alike, and a busy worker leaves this one in Redis
    [message, *_] = eventually(own.redis.messages)

    with own.new_worker():
        own.redis.deliver(message, message)
        eventually(lambda: not own.redis.messages())
        solved = solve(client)
        envelope = client.get(solved).json()
        own.redis.deliver(message, message)
        solve(client)
    assert client.get(solved).json() == envelope
    assert [row(own, path), row(own, solved)] == [("running", 1, 0), ("succeeded", 1, 0)]


@on_celery
def test_with_redis_down_plans_are_accepted_and_solved_ones_answered(own, client):
    solved = solve(client)
    own.redis.kill()

    never_published = submit(client)
    assert client.get("/ready").json()["broker"] == "down"
    assert client.get(solved + ACTION).status_code == 200

    own.redis.start()
    assert finished(client, never_published)["status"] == "succeeded"
    assert client.get("/ready").json()["broker"] == "up"


@on_celery
def test_a_redis_that_hangs_holds_up_no_submission(own, client):
    with frozen(own.redis.popen):
        paths = [submit(client) for _ in range(3)]
        assert client.get("/ready").json()["broker"] == "down"
    assert [finished(client, path)["status"] for path in paths] == ["succeeded"] * 3


@on_celery
def test_a_restart_of_redis_in_mid_solve_disturbs_nothing(own, client):
    path = running(client)
    own.redis.kill()
    own.redis.start()
    behind = submit(client)
    assert row(own, path) == ("running", 1, 0)

    client.delete(path)
    assert finished(client, behind)["status"] == "succeeded"
    solve(client)  # this one needs a message, so the worker is listening again


@on_celery
def test_a_job_that_ends_while_redis_hangs_leaves_its_worker_listening(own, client):
    path = running(client)
    with frozen(own.redis.popen):
        client.delete(path)
        eventually(lambda: own.solver.records(job_id=job_id(path), event="an attempt ended"))
        time.sleep(TIMEOUT_SECONDS + 0.5)  # for whatever the worker would tell Redis to fail
    solve(client)


@on_celery
def test_emptying_redis_loses_no_job(own, client):
    own.solver.stop()
    own.redis.empty()
    path = submit(client)
    eventually(own.redis.messages)
    own.redis.empty()

    own.solver.start()
    assert finished(client, path)["status"] == "succeeded"


@on_celery
def test_api_and_worker_ride_out_a_crash_of_postgresql(own, own_postgres, client, undisturbed):
    with frozen_in_mid_solve(own, client) as (path, solver):
        own_postgres.kill()

    for response in (client.get("/ready"), client.get(path), client.post("/v1/plans", json=QUICK)):
        assert "127.0.0.1" not in problem(response, 503, "database_unavailable")["detail"]
        assert "Retry-After" in response.headers
    assert client.get("/health").status_code == 200
    assert "goalfolio_database_up 0" in client.get("/metrics").text

    own_postgres.start()
    assert finished(client, path)["status"] == "succeeded"
    assert own.blobs(job_id(path)) == undisturbed
    assert client.get(solve(client) + ACTION).status_code == 200
    assert own.solver.spawned() == [solver]


@on_celery
def test_a_frozen_postgresql_gets_every_request_a_503_and_is_used_again_when_it_thaws(own, own_postgres, client):
    """There are more requests than the server has threads or connections, and all are answered before the thaw."""
    paths = ["/ready", "/metrics", solve(client) + ACTION]
    with own_postgres.frozen(), ThreadPoolExecutor(60) as pool:
        time.sleep(MEMORY_SECONDS)
        for response in pool.map(client.get, paths * 20):
            assert "does not answer" in problem(response, 503, "database_unavailable")["detail"]
    eventually(lambda: [client.get(path).status_code for path in paths] == [200] * 3)
    solve(client)
