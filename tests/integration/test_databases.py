"""Databases as operators have them: behind a pooler, read-only after a failover, frozen, or set up unusually."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import psycopg
import pytest

from goalfolio.core.base.errors import DatabaseUnavailable, Misconfigured
from goalfolio.migrations import migrate
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store import jobs, queue, submissions, tallies
from goalfolio.service.store.database import Database
from goalfolio.service.store.postgresql import PING_SECONDS
from tests.deployments import QUICK, api_in_process, problem, submit
from tests.services import PgBouncer, eventually, frozen, run_goalfolio

REQUEST = {"name": "Zoë's 家 for 5 €"}
SESSION = "SELECT current_setting('lock_timeout'), current_setting('idle_in_transaction_session_timeout')"

on_postgresql = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)


def opened(url):
    database = Database(Settings(database_url=url))
    migrate(database)
    return closing(database)


def run_a_job(database):
    """What comes back of `REQUEST` after the whole life of a job."""
    submissions.submit(database, submissions.Submission("zoë", Kind.PLAN, REQUEST), Settings())
    attempt = eventually(lambda: queue.claim(database, [Kind.PLAN], 60))
    assert queue.succeed(database, attempt, queue.JobOutput(attempt.request, blobs={"index": b"\0\xff"}))
    return jobs.get(database, jobs.JobRef("zoë", Kind.PLAN, attempt.job_id)).result


def name_of(url):
    return url.split("/")[-1]


def test_jobs_run_through_pgbouncer_and_leave_its_sessions_as_they_were(postgres):
    url = postgres.new_database()
    postgres.execute(f"ALTER DATABASE {name_of(url)} SET DateStyle = 'German'")
    with PgBouncer(postgres, sessions=1) as bouncer, opened(bouncer.before(url)) as database:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(run_a_job, [database] * 24)) == [REQUEST] * 24
        with database.write() as connection:
            assert connection.exec_driver_sql(SESSION).one() == ("20s", "15s")

        with psycopg.connect(bouncer.before(url)) as other:
            assert other.execute(SESSION).fetchone() == ("0", "0")
            assert other.execute("SHOW DateStyle").fetchone() == ("German, DMY",)
            assert other.execute("SELECT name FROM pg_prepared_statements").fetchall() == []


@on_postgresql
def test_a_direct_connection_has_its_timeouts_outside_transactions_too(database):
    with database.read() as connection:
        assert connection.exec_driver_sql(SESSION).one() == ("20s", "15s")


@pytest.mark.parametrize(
    ("encoding", "setting"),
    [("SQL_ASCII", "DateStyle = 'SQL, DMY'"), ("UTF8", "client_encoding = LATIN1"), ("UTF8", "DateStyle = Postgres")],
)
def test_the_settings_of_a_database_change_nothing(postgres, encoding, setting):
    url = postgres.new_database(f"TEMPLATE template0 ENCODING {encoding}")
    postgres.execute(f"ALTER DATABASE {name_of(url)} SET {setting}")
    with opened(url) as database:
        assert run_a_job(database) == REQUEST


def test_an_encoding_that_cannot_hold_every_name_is_refused_at_the_start(postgres, tmp_path):
    url = postgres.new_database("TEMPLATE template0 ENCODING LATIN1")
    run = run_goalfolio(tmp_path, "migrate", database_url=url)
    assert run.returncode != 0
    assert "the encoding LATIN1" in run.stderr
    assert "Traceback" not in run.stderr


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(Misconfigured, match=r"SQLite 3\.34\.1.* 3\.35 or later"):
        Database(Settings(database_url=f"sqlite:///{tmp_path}/goalfolio.db"))


@on_postgresql
def test_connections_that_a_failover_left_read_only_are_all_dropped(postgres, database, database_url, settings):
    postgres.execute(f"ALTER DATABASE {name_of(database_url)} SET default_transaction_read_only = on")
    database.close()
    with database.read(), database.read(), database.read():
        client = api_in_process(settings)
    assert "read-only" in problem(client.get("/ready"), 503, "database_unavailable")["detail"]
    problem(client.post("/v1/plans", json=QUICK), 503, "database_unavailable")
    assert client.get("/v1/plans").status_code == 200

    postgres.execute(f"ALTER DATABASE {name_of(database_url)} RESET default_transaction_read_only")

    with pytest.raises(DatabaseUnavailable):
        run_a_job(database)
    assert [run_a_job(database) for _ in range(3)] == [REQUEST] * 3
    assert [client.get("/ready").status_code for _ in range(2)] == [503, 200]
    submit(client)


def test_a_frozen_server_is_noticed_behind_pgbouncer(postgres):
    with (
        PgBouncer(postgres) as bouncer,
        opened(bouncer.before(postgres.new_database())) as database,
        postgres.frozen(),
        pytest.raises(DatabaseUnavailable, match="does not answer"),
    ):
        tallies.count_workers(database)


@on_postgresql
def test_a_long_wait_for_a_lock_goes_on_while_a_frozen_session_is_replaced(database, database_url):
    with psycopg.connect(database_url) as holder, ThreadPoolExecutor() as pool, opened(database_url) as other:
        holder.execute("LOCK TABLE jobs")
        waiting = pool.submit(run_a_job, database)
        with other.read() as connection:
            session = psutil.Process(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar())
        with frozen(session):
            assert tallies.count_workers(other) == 0
        time.sleep(PING_SECONDS / 4)
        holder.commit()
        assert waiting.result() == REQUEST
