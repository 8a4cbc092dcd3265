"""Fixtures that start real databases and servers. Nothing here uses a service that the machine runs."""

import os
from contextlib import closing

import pytest

from goalfolio.core.base.garbage import calm_garbage_collector
from goalfolio.migrations import migrate
from goalfolio.service.settings import Settings
from goalfolio.service.store.database import Database
from tests.deployments import Deployment
from tests.services import SETTING_PREFIXES, Postgres


def pytest_configure():
    """No test, and no process that it starts, sees the settings of whoever runs it."""
    for name in [name for name in os.environ if name.startswith(SETTING_PREFIXES)]:
        del os.environ[name]
    os.environ["no_proxy"] = "localhost,127.0.0.1"
    # The tests start some 200 Python processes. Each would compile the source anew, and start threads that only spin.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_collection_finish():
    calm_garbage_collector()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under pytest-xdist, tests that share servers go to one process, and so do the other tests of a file."""
    for item in items:
        shares_servers = {"embedded", "celery", "deployment", "unstaffed"} & set(item.fixturenames)
        item.add_marker(pytest.mark.xdist_group("servers" if shares_servers else item.path.stem))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip would hide a test that no longer runs."""
    report = yield
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


def new_database(request, name, folder):
    if name == "postgresql":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{folder}/goalfolio.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    return new_database(request, request.param, tmp_path)


@pytest.fixture
def settings(database_url):
    return Settings(database_url=database_url)


@pytest.fixture
def database(settings):
    with closing(Database(settings)) as database:
        migrate(database)
        yield database


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    """SQLite, and the solver process of `goalfolio serve`."""
    with Deployment(tmp_path_factory.mktemp("embedded"), log_level="DEBUG") as deployment:
        yield deployment


@pytest.fixture(scope="session")
def celery(tmp_path_factory, postgres):
    """PostgreSQL, Redis, two API processes and `goalfolio worker`."""
    folder, url = tmp_path_factory.mktemp("celery"), postgres.new_database()
    with Deployment(folder, url, broker=True, processes=2, log_level="DEBUG") as deployment:
        deployment.add_worker()
        yield deployment


@pytest.fixture(params=["embedded", "celery"])
def deployment(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def client(deployment):
    """A new tenant of each kind of deployment."""
    return deployment.new_tenant()


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def unstaffed(request, tmp_path_factory):
    """An API with no worker, so that jobs stay queued, and with room for only a few."""
    folder = tmp_path_factory.mktemp("unstaffed")
    limits = {"max_unfinished_jobs": 8, "max_unfinished_low_priority_jobs": 2, "max_fee_terms": 3}
    with Deployment(folder, new_database(request, request.param, folder), broker=True, **limits) as deployment:
        yield deployment


@pytest.fixture
def waiting(unstaffed):
    """A new tenant, whose jobs nobody runs."""
    return unstaffed.new_tenant()
