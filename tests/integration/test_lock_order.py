"""On PostgreSQL, a transaction that waits for a row holds none that comes later in the order of locks."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import select, text

from goalfolio.service.job import Kind
from goalfolio.service.store import jobs, queue, replacements, submissions, tables, tenants
from goalfolio.service.store.submissions import Submission
from tests.services import eventually

pytestmark = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
WAITING = text("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")


def await_waiter(database):
    with database.read() as connection:
        eventually(lambda: connection.scalar(WAITING))


def test_a_queued_plan_is_replaced_while_a_worker_claims_it(database, settings):
    old = submissions.submit(database, Submission("acme", Kind.PLAN, {}), settings)
    with database.write() as connection:
        tenants.lock(connection, "acme")
        assert queue.claim(database, [Kind.PLAN], 60).job_id == old.id
        new = submissions.insert(connection, Submission("acme", Kind.PLAN, {}))
        replacements.link(connection, "acme", new.id, replacements.Replacement(old.id, None))
    assert replacements.with_links(database, [new])[0].supersedes == old.id


def test_a_tenant_that_is_locked_for_long_holds_up_no_worker_and_comes_last(database, settings):
    for tenant in ("acme", "acme", "other", "other"):
        submissions.submit(database, Submission(tenant, Kind.PLAN, {}), settings)
    with database.write() as connection:
        tenants.lock(connection, "acme")
        assert [queue.claim(database, [Kind.PLAN], 60).tenant for _ in range(4)] == ["other", "other", "acme", "acme"]


def test_a_purge_holds_no_projection_while_it_waits_for_another(database, settings):
    """Two sweepers would otherwise each hold one plan, and the projection of the other's."""

    def ended(kind, plan_id=None):
        job = submissions.submit(database, Submission("acme", kind, {}, plan_id=plan_id), settings)
        return jobs.cancel(database, jobs.JobRef("acme", kind, job.id)).id

    ours, theirs = ended(Kind.PLAN), ended(Kind.PLAN)
    of_ours, _ = ended(Kind.PROJECTION, ours), ended(Kind.PROJECTION, theirs)
    with database.write() as connection:
        connection.execute(tables.jobs.update().values(finished_at=dt.datetime(2020, 1, 1, tzinfo=dt.UTC)))
    with ThreadPoolExecutor(1) as pool, database.write() as connection:
        connection.execute(select(tables.jobs).where(tables.jobs.c.id.in_([theirs, of_ours])).with_for_update())
        purged = pool.submit(jobs.purge, database, 30)
        await_waiter(database)
        connection.execute(tables.jobs.delete().filter_by(id=theirs))
    assert ours in purged.result()
    with database.read() as connection:
        assert connection.scalars(select(tables.jobs.c.id)).all() == []
