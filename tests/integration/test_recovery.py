"""A job that was accepted ends, whichever process dies."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select

from goalfolio.core.store import tables
from tests.deployments import ENDLESS, SLOW, WAIT, Deployment, await_status, finished, problem, solve, submit
from tests.services import Postgres, eventually, is_running

ACTION = "/action?t=0&cash=6&stock=0"


def row(deployment, path):
    """The status, the attempts and the failed attempts."""
    query = select(*tables.jobs.c["status", "attempt", "failed_attempts"]).filter_by(id=path.split("/")[-1])
    with deployment.database.read() as connection:
        return tuple(connection.execute(query).one())


@pytest.fixture(params=["embedded", "celery"])
def own(request, tmp_path):
    """A deployment that the test may break, and the process that supervises its solver."""
    is_celery = request.param == "celery"
    url = request.getfixturevalue("postgres").new_database() if is_celery else None
    with Deployment(tmp_path, url, broker=is_celery, lease_seconds=2) as deployment:
        yield deployment, deployment.add_worker() if is_celery else deployment.server


def test_a_solver_killed_in_mid_solve_is_replaced_and_the_job_ends(own):
    deployment, supervisor = own
    client = deployment.new_tenant()
    path = submit(client, SLOW)
    await_status(client, path, "running")

    [solver] = supervisor.spawned()
    solver.kill()

    assert finished(client, path)["status"] == "succeeded"
    assert row(deployment, path) == ("succeeded", 2, 1)


def test_sigterm_hands_the_job_back_and_leaves_no_process(own):
    deployment, supervisor = own
    client = deployment.new_tenant()
    path = submit(client, ENDLESS)
    await_status(client, path, "running")
    children = supervisor.popen.children(recursive=True)

    assert supervisor.stop() == 0

    assert row(deployment, path) == ("queued", 1, 0)
    assert "Traceback" not in supervisor.log
    eventually(lambda: not any(map(is_running, children)))


def test_no_process_outlives_a_killed_server(tmp_path):
    with Deployment(tmp_path, processes=2) as deployment:
        client = deployment.new_tenant()
        path = submit(client, ENDLESS)
        await_status(client, path, "running")
        assert len(deployment.server.spawned()) == 3
        children = deployment.server.popen.children(recursive=True)

        deployment.server.popen.kill()

        eventually(lambda: not any(map(is_running, children)))
        assert row(deployment, path) == ("queued", 1, 0)


def test_a_shutdown_answers_the_long_polls(tmp_path):
    with Deployment(tmp_path, broker=True) as deployment, ThreadPoolExecutor() as pool:
        client = deployment.new_tenant()
        poll = pool.submit(client.post, "/v1/plans", json=SLOW, headers=WAIT)
        eventually(lambda: client.get("/v1/plans").json()["items"])
        deployment.server.stop()
        assert (poll.result().status_code, poll.result().json()["status"]) == (202, "queued")


def test_losing_redis_and_all_that_is_in_it_loses_no_job(tmp_path, postgres):
    with Deployment(tmp_path, postgres.new_database(), broker=True, lease_seconds=2) as deployment:
        client = deployment.new_tenant()
        message_lost = submit(client)
        deployment.redis.empty()
        deployment.add_worker()
        assert finished(client, message_lost)["status"] == "succeeded"

        deployment.redis.kill()
        never_published = submit(client)
        assert client.get("/ready").json()["broker"] == "down"
        assert client.get(message_lost + ACTION).status_code == 200

        deployment.redis.start()
        assert finished(client, never_published)["status"] == "succeeded"
        assert client.get("/ready").json()["broker"] == "up"


def test_api_and_worker_ride_out_a_restart_of_postgresql(tmp_path):
    with Postgres() as postgres, Deployment(tmp_path, postgres.new_database(), broker=True) as deployment:
        deployment.add_worker()
        client = deployment.new_tenant()
        path = submit(client, SLOW)
        await_status(client, path, "running")

        postgres.stop()
        for route in ("/ready", path):
            response = client.get(route)
            assert "127.0.0.1" not in problem(response, 503, "database_unavailable")["detail"]
            assert "Retry-After" in response.headers
        assert client.get("/health").status_code == 200

        postgres.start()
        assert finished(client, path)["status"] == "succeeded"
        assert client.get(solve(client) + ACTION).status_code == 200
