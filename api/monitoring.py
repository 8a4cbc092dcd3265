"""Gives each request an id, times it and logs it, and collects the metrics for Prometheus.

The metrics of requests belong to one server; those of jobs are read from the database.
"""

import logging
import os
import random
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from prometheus_client import CollectorRegistry, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from structlog.contextvars import bind_contextvars

from goalfolio.core.base.errors import DatabaseUnavailable
from goalfolio.service.job import Kind, Status
from goalfolio.service.store import tallies, webhooks
from goalfolio.service.store.database import Database, DatabaseFrozen
from goalfolio.service.store.jobs import ID_PATTERN
from goalfolio.service.store.tallies import SECONDS_BOUNDS, Ending, Tally, backlogs

REQUEST_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 60)

REQUEST_ID = b"x-request-id"

_CALLERS_ID = re.compile(rb"(?!gf_)[\w.:=-]{1,128}")  # never an API key that was put in the wrong header
_JOB_ID = re.compile(ID_PATTERN)


log = logging.getLogger(__name__)


class Metrics:
    def __init__(self, database: Database) -> None:
        requests = Histogram(
            "goalfolio_request_seconds",
            "The time to answer a request.",
            ["operation", "status"],
            buckets=REQUEST_BOUNDS,
            registry=None,
        )
        self._requests = cache(requests.labels)
        self._registry = CollectorRegistry()
        self._registry.register(_Jobs(database))
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        else:
            self._registry.register(requests)

    def observe_request(self, operation: str, status: int, seconds: float) -> None:
        self._requests(operation, status).observe(seconds)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)


class _Jobs(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> list[Metric]:
        """In an outage the figures of jobs are left out, so that the others still show. A frozen database raises."""
        try:
            totals = tallies.every(self._database)
            found = [*_queue(self._database), _job_seconds(totals), *_failures(totals), _disk(self._database)]
            found += _events(self._database, totals)
        except DatabaseFrozen:
            raise
        except DatabaseUnavailable:
            found = []
        return [GaugeMetricFamily("goalfolio_database_up", "Whether the database answers.", bool(found)), *found]


def _queue(database: Database) -> Iterator[Metric]:
    depth = GaugeMetricFamily("goalfolio_jobs", "Unfinished jobs.", labels=["status", "priority"])
    age = GaugeMetricFamily("goalfolio_queue_age_seconds", "The age of the oldest queued job.", labels=["priority"])
    for (status, priority), backlog in backlogs(database).items():
        depth.add_metric([status, priority.name.lower()], backlog.jobs)
        if status is Status.QUEUED:
            age.add_metric([priority.name.lower()], backlog.oldest_seconds)
    yield from (depth, age)
    yield GaugeMetricFamily("goalfolio_workers", "Workers heard from within a lease.", tallies.count_workers(database))


def _disk(database: Database) -> Metric:
    with database.read() as connection:
        is_full = database.is_full(connection)
    return GaugeMetricFamily("goalfolio_disk_full", "Whether the database's disk is full.", is_full)


def _job_seconds(totals: Sequence[Tally]) -> Metric:
    family = HistogramMetricFamily("goalfolio_job_seconds", "From a job's claim to its stored result.", labels=["kind"])
    for kind in Kind:
        successes = _select(totals, kind, Ending.SUCCEEDED)
        buckets = [
            (str(bound).replace("inf", "+Inf"), sum(tally.times for tally in successes if float(tally.label) <= bound))
            for bound in SECONDS_BOUNDS
        ]
        family.add_metric([kind], buckets, sum(tally.seconds for tally in successes))
    return family


def _failures(totals: Sequence[Tally]) -> tuple[Metric, Metric]:
    jobs = CounterMetricFamily("goalfolio_jobs_failed", "Jobs that ended as failed.", labels=["kind"])
    attempts = CounterMetricFamily("goalfolio_attempts_failed", "Failed attempts, by cause.", labels=["kind", "code"])
    for kind in Kind:
        jobs.add_metric([kind], sum(tally.times for tally in _select(totals, kind, Ending.FAILED)))
        for tally in _select(totals, kind, Ending.ATTEMPT_FAILED):
            attempts.add_metric([kind, tally.label], tally.times)
    return jobs, attempts


def _events(database: Database, totals: Sequence[Tally]) -> Iterator[Metric]:
    waiting, oldest_seconds = webhooks.event_backlog(database)
    yield GaugeMetricFamily("goalfolio_events_waiting", "Events that wait for a webhook to take them.", waiting)
    yield GaugeMetricFamily("goalfolio_event_age_seconds", "The age of the oldest event that waits.", oldest_seconds)
    times = {tally.event: tally.times for tally in totals if tally.kind == tallies.WEBHOOK}
    for name, outcome, meaning in (
        ("goalfolio_events_delivered", webhooks.Outcome.DELIVERED, "Events that a webhook took."),
        ("goalfolio_events_given_up", webhooks.Outcome.GIVEN_UP, "Events that were dropped after a day of attempts."),
        ("goalfolio_event_attempts_failed", webhooks.Outcome.FAILED, "Failed attempts to deliver an event."),
    ):
        yield CounterMetricFamily(name, meaning, times.get(outcome, 0))


def _select(totals: Sequence[Tally], kind: Kind, event: Ending) -> list[Tally]:
    return [tally for tally in totals if (tally.kind, tally.event) == (kind, event)]


class RequestMiddleware:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        if scope["method"] == "HEAD":
            scope = {**scope, "method": "GET"}  # the server keeps its own scope, and so leaves out the body
        started, request_id = time.perf_counter(), request_id_in(scope["headers"])
        bind_contextvars(request_id=request_id.decode())  # each request has a task, and so a context, of its own

        async def send_observed(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], (REQUEST_ID, request_id)]
                self._observe(scope, message, time.perf_counter() - started)
            await send(message)

        try:
            await self._app(scope, receive, send_observed)
        except Exception:  # the 500 is sent by now, and the server would close the connection under the next request
            log.exception("a request failed")

    def _observe(self, scope: Scope, response: Message, seconds: float) -> None:
        """Nothing that the caller wrote is logged or becomes a label, but for ids of the right form."""
        operation, status = getattr(scope.get("route"), "name", "other"), response["status"]
        self._metrics.observe_request(operation, status, seconds)
        level = logging.DEBUG if scope["method"] == "GET" and status < 400 else logging.INFO
        if log.isEnabledFor(level):
            fields = {"operation": operation, "status": status, "seconds": round(seconds, 6)}
            fields |= {"tenant": scope.get("tenant"), "job_id": _job_id(scope, response)}
            log.log(level, "a request was answered", extra=fields)


def request_id_in(headers: Iterable[tuple[bytes, bytes]]) -> bytes:
    for name, value in headers:
        if name == REQUEST_ID and _CALLERS_ID.fullmatch(value):
            return value
    return b"%032x" % random.getrandbits(128)


def _job_id(scope: Scope, response: Message) -> str | None:
    """The job that the request made, or else the one that it named."""
    made = dict(response["headers"]).get(b"location", b"").decode().rpartition("/")[2]
    named: str = made or scope.get("path_params", {}).get("id", "")
    return named if _JOB_ID.fullmatch(named) else None
