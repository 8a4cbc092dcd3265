"""Prometheus metrics. Those of requests belong to one server; those of jobs are read from the database."""

import os
from collections.abc import Iterator, Sequence
from functools import cache

from prometheus_client import CollectorRegistry, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from goalfolio.core.base.errors import DatabaseUnavailable
from goalfolio.service.job import Kind, Status
from goalfolio.service.store import events, tallies, workers
from goalfolio.service.store.backlog import backlogs
from goalfolio.service.store.database import Database, DatabaseFrozen
from goalfolio.service.store.tallies import SECONDS_BOUNDS, Event, Tally

REQUEST_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 60)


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
    yield GaugeMetricFamily("goalfolio_workers", "Workers heard from within a lease.", workers.count(database))


def _disk(database: Database) -> Metric:
    with database.read() as connection:
        is_full = database.is_full(connection)
    return GaugeMetricFamily("goalfolio_disk_full", "Whether the database's disk is full.", is_full)


def _job_seconds(totals: Sequence[Tally]) -> Metric:
    family = HistogramMetricFamily("goalfolio_job_seconds", "From a job's claim to its stored result.", labels=["kind"])
    for kind in Kind:
        successes = _select(totals, kind, Event.SUCCEEDED)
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
        jobs.add_metric([kind], sum(tally.times for tally in _select(totals, kind, Event.FAILED)))
        for tally in _select(totals, kind, Event.ATTEMPT_FAILED):
            attempts.add_metric([kind, tally.label], tally.times)
    return jobs, attempts


def _events(database: Database, totals: Sequence[Tally]) -> Iterator[Metric]:
    waiting, oldest_seconds = events.backlog(database)
    yield GaugeMetricFamily("goalfolio_events_waiting", "Events that wait for a webhook to take them.", waiting)
    yield GaugeMetricFamily("goalfolio_event_age_seconds", "The age of the oldest event that waits.", oldest_seconds)
    times = {tally.event: tally.times for tally in totals if tally.kind == tallies.WEBHOOK}
    for name, outcome, meaning in (
        ("goalfolio_events_delivered", events.Outcome.DELIVERED, "Events that a webhook took."),
        ("goalfolio_events_given_up", events.Outcome.GIVEN_UP, "Events that were dropped after a day of attempts."),
        ("goalfolio_event_attempts_failed", events.Outcome.FAILED, "Failed attempts to deliver an event."),
    ):
        yield CounterMetricFamily(name, meaning, times.get(outcome, 0))


def _select(totals: Sequence[Tally], kind: Kind, event: Event) -> list[Tally]:
    return [tally for tally in totals if (tally.kind, tally.event) == (kind, event)]
