from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from goalfolio.core.errors import Misconfigured
from goalfolio.core.store.database import Database
from goalfolio.core.store.tables import schema
from goalfolio.migrations import check_up_to_date, migrate
from tests.services import run_goalfolio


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
