"""The service as a whole, and the steps that a client of it takes."""

import re
import uuid
from contextlib import ExitStack, closing

import anyio
import httpx
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import LargeBinary, MetaData, Text, cast, exists, or_, select

from goalfolio.api.app import create_app
from goalfolio.migrations import migrate
from goalfolio.service.settings import Settings
from goalfolio.service.store import tables, tenants
from goalfolio.service.store.database import Database
from tests.cases import CASES
from tests.services import Redis, Server, Worker, eventually

PAPER = CASES["paper"].plan
QUICK = PAPER | {"grid": {"nodes": 50, "steps_per_year": 50}}
SLOW = PAPER | {"scheme": "penalty", "grid": {"nodes": 45, "steps_per_year": 40, "uniform": True}}
"""Takes long enough to be caught running."""
ENDLESS = PAPER | {"scheme": "penalty", "grid": {"nodes": 100, "steps_per_year": 2000, "uniform": True}}
"""Takes longer than a test waits."""

WAIT = {"Prefer": "wait=60"}


class Deployment(ExitStack):
    """An API on a database. With `broker`, it has a Redis and no worker until `add_worker`.

    `solver` is the command that supervises a solver process: the server, or the latest worker.
    """

    def __init__(self, folder, database_url=None, *, broker=False, processes=1, **settings):
        super().__init__()
        self.redis = None
        self._folder = folder
        self._has_broker = broker
        self._processes = processes
        self._settings = {"database_url": database_url or f"sqlite:///{folder}/goalfolio.db", **settings}

    def __enter__(self):
        with ExitStack() as stack:
            settings = Settings(database_url=self._settings["database_url"])
            self.database = stack.enter_context(closing(Database(settings)))
            migrate(self.database)
            if self._has_broker:
                self.redis = stack.enter_context(Redis())
                self._settings["broker_url"] = self.redis.url
            self.server = stack.enter_context(self.new_server())
            self.solver = None if self._has_broker else self.server
            self.push(stack.pop_all())
        return self

    def new_server(self):
        """An API that runs while it is entered."""
        return Server(self._folder, processes=self._processes, **self._settings)

    def new_worker(self):
        """A worker that runs while it is entered."""
        return Worker(self._folder, **self._settings)

    def add_worker(self):
        self.solver = self.enter_context(self.new_worker())
        return self.solver

    def new_tenant(self):
        """A client with a key of its own."""
        tenant = uuid.uuid4().hex
        client = self.enter_context(self.server.client(tenants.create_key(self.database, tenant)))
        client.tenant = tenant
        return client

    def blobs(self, job_id):
        query = select(*tables.blobs.c["name", "data"]).filter_by(job_id=job_id)
        with self.database.read() as connection:
            return dict(connection.execute(query).all())


class InProcess(httpx.BaseTransport):
    def __init__(self, app):
        self._transport = httpx.ASGITransport(app)

    def handle_request(self, request):
        return anyio.run(self._exchange, request)

    async def _exchange(self, request):
        response = await self._transport.handle_async_request(request)
        return httpx.Response(response.status_code, headers=response.headers, content=await response.aread())


def api_in_process(settings):
    """A client of an API that has connections of its own and no worker, and that needs no time to start."""
    app = create_app(settings, None, on_loopback=True)
    return httpx.Client(transport=InProcess(app), base_url="http://localhost", trust_env=False)


def submit(client, plan=QUICK, **parameters):
    """The path of a new plan."""
    response = client.post("/v1/plans", json=plan, params=parameters)
    assert response.status_code == 202, response.text
    return response.headers["Location"]


def finished(client, path, seconds=180):
    """The envelope, once the job has ended."""

    def ended():
        envelope = client.get(path, headers=WAIT).json()
        return envelope if envelope["status"] not in ("queued", "running") else None

    return eventually(ended, seconds)


def solve(client, plan=QUICK):
    """The path of a plan that was solved."""
    path = submit(client, plan)
    envelope = finished(client, path)
    assert envelope["status"] == "succeeded", envelope["error"]
    return path


def await_status(client, path, status):
    eventually(lambda: client.get(path).json()["status"] == status, 120)


def unrecorded(answers):
    """A batch job's answers as the direct route gives them: without the ids of their records."""
    return re.sub(rb',"advice_id":"\w{32}"|(?<=,)\w{32}(?=\r\n)', b"", answers)


def rows_mentioning(database, text):
    """The tables, of all that the database has, in which some row holds the text."""
    found = MetaData()
    with database.read() as connection:
        found.reflect(connection)
        return {name for name, table in found.tables.items() if connection.scalar(_mentions(table, text))}


def _mentions(table, text):
    columns = [column for column in table.c if not isinstance(column.type, LargeBinary)]
    return select(exists().where(or_(*(cast(column, Text).contains(text) for column in columns))))


def metric(client, name, **labels):
    """The sum of the samples of /metrics that have these labels."""
    families = text_string_to_metric_families(client.get("/metrics").raise_for_status().text)
    samples = [sample for family in families for sample in family.samples]
    return sum(sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items())


def problem(response, status, code):
    """The body of an error, checked for its form."""
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    body = response.json()
    assert (body["status"], body["code"]) == (status, code)
    assert body["title"]
    assert body["detail"]
    return body


def faulty_fields(response):
    """The pointers and parameters that a 422 names."""
    errors = problem(response, 422, "invalid_input")["errors"]
    return [error.get("pointer", error.get("parameter")) for error in errors]
