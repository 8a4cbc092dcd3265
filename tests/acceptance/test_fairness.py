"""Who is served next, when a thousand plans wait."""

import uuid

import pytest
from sqlalchemy import func, select

from goalfolio.service.store.tables import jobs
from tests.deployments import ENDLESS, await_status, finished, submit

BOOK = 1000


@pytest.fixture
def book(deployment, client):
    """Queues copies of an endless plan for the client, behind one that occupies the worker, and returns that one."""
    first = submit(client, ENDLESS)
    await_status(client, first, "running")

    def queue_copies(priority):
        original = submit(client, ENDLESS, priority=priority).split("/")[-1]
        with deployment.database.write() as connection:
            row = connection.execute(select(jobs).filter_by(id=original)).mappings().one()
            connection.execute(jobs.insert(), [{**row, "id": uuid.uuid4().hex} for _ in range(BOOK - 1)])
        return first

    yield queue_copies
    with deployment.database.write() as connection:
        connection.execute(jobs.delete().filter_by(tenant=client.tenant))


def started_before(deployment, tenant, path):
    """How many of the tenant's jobs were started before the one at `path`."""
    moment = select(jobs.c.started_at).filter_by(id=path.split("/")[-1]).scalar_subquery().correlate(None)
    with deployment.database.read() as connection:
        return connection.scalar(select(func.count()).where(jobs.c.tenant == tenant, jobs.c.started_at < moment))


def test_a_small_plan_does_not_wait_for_another_tenants_long_solve(deployment, client):
    endless, newcomer = submit(client, ENDLESS), deployment.new_tenant()
    await_status(client, endless, "running")
    started = client.get(endless).json()["started_at"]
    assert finished(newcomer, submit(newcomer))["status"] == "succeeded"
    assert [client.get(endless).json()[field] for field in ("status", "started_at")] == ["running", started]
    client.delete(endless)


@pytest.mark.parametrize(("priority", "same_tenant"), [("normal", False), ("low", False), ("low", True)])
def test_a_new_client_is_next_although_a_book_waits(deployment, client, book, priority, same_tenant):
    occupying = book(priority)
    newcomer = client if same_tenant else deployment.new_tenant()
    path = submit(newcomer)

    client.post(f"{occupying}/cancel")

    assert finished(newcomer, path)["status"] == "succeeded"
    assert started_before(deployment, client.tenant, path) == 1
