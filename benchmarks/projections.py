"""The largest reference projection, and every window of history, as a client meets them: over HTTP, with one worker."""

import statistics
import tempfile
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.jobs import timed_job
from goalfolio.core.examples import EXAMPLES
from tests.cases import CASES
from tests.deployments import Deployment, solve

REPEATS = 3
PATHS = 10_000
HISTORY_SECONDS = {"couple": 1, "pensioner": 2, "retiree": 2}


def measure() -> Iterator[Figure]:
    case = CASES["retiree"]
    cash, stock, _ = case.values[0]
    request = {"t": 0, "cash": cash, "stock": stock, "paths": PATHS, "review": "week"}
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
        client = deployment.new_tenant()
        plan = solve(client, case.plan)
        (worker,) = deployment.server.spawned()
        runs = [timed_job(client, f"{plan}/projections", request, worker) for _ in range(REPEATS)]
        for name, seconds in HISTORY_SECONDS.items():
            example = EXAMPLES[name]
            request = {"t": 0, "cash": example.cash, "stock": example.stock, "scenario": {"history": {}}}
            plan = solve(client, example.plan)
            median = statistics.median(
                timed_job(client, f"{plan}/projections", request, worker)[0] for _ in range(REPEATS)
            )
            yield Figure(f"example {name}: every window of history, sent, run and read", median, "s", at_most=seconds)
    seconds, processor_seconds, memory = zip(*runs, strict=True)
    name = f"retiree: {PATHS:,} weekly paths with comparisons"
    yield Figure(f"{name}, sent, run and read", statistics.median(seconds), "s", at_most=5)
    yield Figure(f"{name}, the worker's processor time", statistics.median(processor_seconds), "s")
    yield Figure(f"{name}, the worker's peak memory", max(memory) / 1e6, "MB", at_most=500)
