import datetime as dt
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import MetaData, select, text

from goalfolio import migrations
from goalfolio.core.base.errors import DamagedSolution, Misconfigured
from goalfolio.core.solution.container import pack
from goalfolio.migrations import _config, check_up_to_date, migrate
from goalfolio.service.settings import Settings
from goalfolio.service.store import blobs, tables
from goalfolio.service.store.database import Database
from goalfolio.service.store.tables import schema
from tests.compatibility.pin import STORED
from tests.compatibility.test_stored_format import as_promised, corrected
from tests.deployments import api_in_process, metric, submit
from tests.receivers import Receiver
from tests.services import run_goalfolio

SCRIPTS = ScriptDirectory.from_config(_config(None))
REVISIONS = [script.revision for script in SCRIPTS.walk_revisions()][::-1]
PLAN, PROJECTION, BATCH = "a" * 32, "b" * 32, "c" * 32
THEN = dt.datetime(2027, 1, 1, tzinfo=dt.UTC)
JOB = {"tenant": "acme", "priority": 0, "status": "succeeded", "progress": 1, "attempt": 1, "failed_attempts": 0}
JOB |= {"created_at": THEN, "warnings": [], "request": {"name": "é"}, "result": {}}
ROWS = {
    "tenants": [{"name": "acme"}],
    "api_keys": [{"id": "1", "tenant": "acme", "digest": "2", "created_at": THEN}],
    "jobs": [
        JOB | {"id": PLAN, "kind": "plan", "plan_id": None},
        JOB | {"id": PROJECTION, "kind": "projection", "plan_id": PLAN},
        JOB | {"id": BATCH, "kind": "batch", "plan_id": None},
    ],
    "labels": [{"digest": "3", "job_id": PLAN}],
    "blobs": [{"job_id": PLAN, "name": name, "data": pack(name, 1, {})} for name in ("index", "policy/0")],
    "tallies": [{"kind": "plan", "event": "failed", "label": "", "times": 1, "seconds": 0}],
    "webhooks": [{"tenant": "acme", "url": "http://127.0.0.1", "secret": "4"}],
    "events": [
        {"id": "5", "tenant": "acme", "job_id": PLAN, "created_at": THEN, "due_at": THEN, "attempt": 0, "body": "{}"}
    ],
    "replacements": [{"plan_id": PLAN, "chain": "6", "number": 0, "warnings": []}],
    "batches": [
        {"id": BATCH, "csv_header": b"id"}
        | dict.fromkeys(("rows", "errors", "hold", "buy", "sell", "left_out_count"), 0)
    ],
    "batch_questions": [{"batch_id": BATCH, "part": 0, "data": b"7"}],
    "batch_answers": [{"batch_id": BATCH, "section": 0, "part": 0, "csv": b"8", "jsonl": b"9"}],
    "conditions": [{"tenant": "acme", "currency": "EUR", "price_index": {"2027-01": 100}, "cash_yield": {}}],
    "markets": [{"tenant": "acme", "name": "house", "version": 1, "created_at": THEN, "warnings": [], "document": {}}],
    "plan_views": [{"plan_id": PLAN, "tenant": "acme", "name": "house", "version": 1}],
    "rollouts": [{"id": "d" * 32, "drafts": 0, "ended": 0, "activated": False}],
    "former_plans": [{"plan_id": "e" * 32, "chain": "6"}],
    "advised_plans": [{"id": PLAN, "tenant": "acme", "request": {}}],
    "advice": [
        {"id": "f" * 32, "tenant": "acme", "created_at": THEN, "plan_id": PLAN, "account": b"", "size": 1, "data": b"0"}
    ],
    "workers": [{"name": "one", "expires_at": THEN}],
}
"""For each table that no migration fills."""
BATCH_MIGRATION = """
with op.batch_alter_table("jobs", recreate="always" if op.get_bind().dialect.name == "sqlite" else "auto") as batch:
    batch.alter_column("progress", nullable=True)
"""


def upgrade(database, revision):
    with database.alter() as connection:
        command.upgrade(_config(connection), revision)


def fill(database):
    """Put rows in each table that has none."""
    found = MetaData()
    with database.write() as connection:
        found.reflect(connection)
        for table in found.sorted_tables:
            if not connection.execute(select(table)).first():
                connection.execute(table.insert(), ROWS[table.name])


def contents(database):
    """The values of each column of each table, one for each row."""
    found = MetaData()
    with database.read() as connection:
        found.reflect(connection, only=lambda name, _: name != "alembic_version")
        columns = [column for table in found.tables.values() for column in table.c]
        return {str(c): connection.scalars(select(c).order_by(*c.table.primary_key)).all() for c in columns}


@pytest.fixture
def next_migration(tmp_path, monkeypatch):
    """Adds a migration after the last one."""

    def config(connection):
        extended = _config(connection)
        extended.set_main_option("path_separator", "newline")
        extended.set_main_option("version_locations", f"{SCRIPTS.versions}\n{tmp_path}")
        return extended

    def add(body):
        head = f"from alembic import op\nrevision, down_revision = 'next', {REVISIONS[-1]!r}\ndef upgrade():\n"
        (tmp_path / "next.py").write_text(head + "".join(f"    {line}\n" for line in body.splitlines()))
        monkeypatch.setattr(migrations, "_config", config)

    return add


@pytest.mark.parametrize(("earlier", "later"), list(pairwise(REVISIONS)))
def test_no_migration_loses_or_changes_a_row(settings, earlier, later):
    with closing(Database(settings)) as database:
        upgrade(database, earlier)
        fill(database)
        before = contents(database)
        upgrade(database, later)
        assert all(before.values())
        assert before.items() <= contents(database).items()


@pytest.mark.parametrize("by", ["goalfolio", "alembic"])
def test_a_batch_migration_of_the_jobs_keeps_all_that_belongs_to_them(
    database, database_url, next_migration, monkeypatch, by
):
    fill(database)
    before = contents(database)
    next_migration(BATCH_MIGRATION)

    if by == "alembic":
        monkeypatch.setenv("GOALFOLIO_DATABASE_URL", database_url)
        command.upgrade(migrations._config(None), "head")
    else:
        migrate(database)

    check_up_to_date(database)
    assert contents(database) == before
    with database.write() as connection:
        connection.execute(tables.jobs.delete().filter_by(id=PLAN))
    assert [contents(database)[column] for column in ("jobs.id", "blobs.name", "labels.digest")] == [[BATCH], [], []]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_migration_that_breaks_a_foreign_key_is_undone(database, next_migration):
    fill(database)
    before = contents(database)
    next_migration("op.execute('DELETE FROM jobs')")
    with pytest.raises(Misconfigured, match="blobs, labels"):
        migrate(database)
    assert contents(database) == before


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_foreign_key_that_was_broken_before_stops_no_migration(database, next_migration):
    fill(database)
    with database.read() as connection:
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.execute(tables.jobs.delete())
    next_migration(BATCH_MIGRATION)
    migrate(database)
    check_up_to_date(database)


def test_the_blobs_of_the_first_release_are_tied_to_their_plans(settings):
    with closing(Database(settings)) as database:
        upgrade(database, "0001")
        fill(database)
        migrate(database)
        assert blobs.get(database, PLAN, "index") == pack("index", 1, {})
        with database.write() as connection:
            connection.execute(tables.blobs.update().values(job_id=PROJECTION))
        with pytest.raises(DamagedSolution, match="another plan"):
            blobs.get(database, PROJECTION, "index")


def test_idempotency_keys_lose_their_quotes_unless_another_job_has_that_key(settings):
    stay = ['"b"', "b", r'"\"c\""', '"open', '""', None]
    before, after = ['"a"', r'"d\"\\"', *stay], ["a", 'd"\\', *stay]
    with closing(Database(settings)) as database:
        upgrade(database, "0004")
        with database.write() as connection:
            connection.execute(tables.tenants.insert(), ROWS["tenants"])
            rows = [JOB | {"id": str(n), "kind": "plan", "idempotency_key": key} for n, key in enumerate(before)]
            connection.execute(tables.jobs.insert(), rows)
        migrate(database)
        assert contents(database)["jobs.idempotency_key"] == after


def copy_database(source, target):
    """Into an empty database of either kind, at the source's revision."""
    found, made = MetaData(), MetaData()
    with source.read() as reading:
        upgrade(target, MigrationContext.configure(reading).get_current_revision())
        found.reflect(reading, only=lambda name, _: name not in ("alembic_version", "disk"))
        with target.write() as writing:
            made.reflect(writing)
            for table in found.sorted_tables:
                for row in reading.execute(select(table).order_by(text("rowid"))).mappings():
                    given = {name: in_utc(value) for name, value in row.items() if value is not None}
                    writing.execute(made.tables[table.name].insert().values(given))


def in_utc(value):
    return value.replace(tzinfo=dt.UTC) if isinstance(value, dt.datetime) else value


@pytest.mark.parametrize("folder", ["format-1", "format-2"])
def test_a_database_of_each_release_migrates_whole_and_takes_the_new_features(settings, tmp_path, folder):
    shutil.copyfile(STORED / folder / "database.sqlite", tmp_path / "release.db")
    pinned = json.loads((STORED / folder / "answers.json").read_text())
    release = Settings(database_url=f"sqlite:///{tmp_path}/release.db")
    with closing(Database(release)) as source, closing(Database(settings)) as database:
        copy_database(source, database)
        before = contents(database)
        assert before["blobs.data"]
        assert sorted(before["blobs.data"]) == sorted(contents(source)["blobs.data"])
        migrate(database)
        check_up_to_date(database)
        assert before.items() <= contents(database).items()

        with api_in_process(settings) as api, Receiver() as receiver:
            api.headers["Authorization"] = f"Bearer {pinned['key']}"
            for url, recorded in pinned["answers"].items():
                assert as_promised(api.get(url).json(), recorded) == corrected(recorded), url
            receiver.subscribe(database, before["api_keys.tenant"][0])
            old = api.get("/v1/plans").json()["items"][0]
            new = submit(api, old["request"], supersedes=old["id"], date="2027-06-01")
            assert api.post(f"{new}/cancel").json()["supersedes"] == old["id"]
            assert metric(api, "goalfolio_events_waiting") == 1

            months = [{"month": "2026-12", "price_index": 100, "cash_yield": 0.05}]
            api.put("/v1/conditions/EUR", json={"months": months}).raise_for_status()
            path, question = f"/v1/plans/{old['id']}/action", {"date": "2027-01-01", "cash": 9000, "stock": 0}
            given = api.post(path, json=question | {"account": "A-1", "current": True}).json()
            assert given["query"]["cash_yield"] is None, "a solution of that release cannot use conditions"
            record = api.get(f"/v1/advice/{given['advice_id']}").json()
            assert (record["answer"], record["plan"]) == (given, old["request"])


def test_the_migrations_make_the_tables_that_the_code_expects(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, schema) == []


def test_replicas_may_migrate_at_once(database_url, settings, tmp_path):
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: run_goalfolio(tmp_path, "migrate", database_url=database_url), range(2)))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 2
    with closing(Database(settings)) as database:
        check_up_to_date(database)


def test_an_empty_database_is_told_to_migrate(settings):
    with closing(Database(settings)) as database, pytest.raises(Misconfigured, match="goalfolio migrate"):
        check_up_to_date(database)


def test_a_database_of_a_later_version_is_left_alone(database):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Misconfigured, match="newer Goalfolio"):
        migrate(database)
