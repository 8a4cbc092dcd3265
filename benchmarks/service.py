"""The service as a client meets it: over HTTP, with one API process and one solver."""

import random
import statistics
import tempfile
import time
from collections.abc import Iterator

import httpx

from benchmarks.figure import Figure
from benchmarks.load import rate
from benchmarks.postgresql import on_postgresql
from tests.cases import CASES
from tests.deployments import PAPER, WAIT, Deployment, solve
from tests.reviewed.cases import CASES as REVIEWED

REPEATS = 5
BURSTS = 9
BURST_SECONDS = 0.3


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
        with deployment.server.client() as client:
            yield from _rates(client, "with no key")
        client = deployment.new_tenant()
        yield from _rates(client, "with an API key")
        yield from _both_models(client)
        for name in CASES:
            yield from _solving(client, name, "SQLite")
    yield from _on_postgresql()


def _on_postgresql() -> Iterator[Figure]:
    with on_postgresql(broker=True) as deployment:
        deployment.add_worker()
        for name in ("paper", "retiree"):
            yield from _solving(deployment.new_tenant(), name, "PostgreSQL")


def _solving(client: httpx.Client, name: str, database: str) -> Iterator[Figure]:
    """From sending the plan to hearing that it is stored; then the first question to it."""
    case = CASES[name]
    cash, stock, _ = case.values[0]
    solves, questions = [], []
    for _ in range(REPEATS):
        created = client.post("/v1/plans", json=case.plan, headers=WAIT).raise_for_status()
        question = {"t": 0.4, "cash": cash, "stock": stock}
        answered = client.get(f"{created.headers['Location']}/action", params=question).raise_for_status()
        solves.append(created.elapsed.total_seconds())
        questions.append(answered.elapsed.total_seconds())
    seconds, megabytes = (0.5, 3) if name == "paper" else (2, 5)
    stored = created.json()["result"]["stored_bytes"]
    yield Figure(f"{name}: sent, solved and stored in {database}", statistics.median(solves), "s", seconds)
    yield Figure(f"{name}: cold action from {database}", statistics.median(questions) * 1e3, "ms", at_most=20)
    if database == "SQLite":
        yield Figure(f"{name}: stored size", stored / 1e6, "MB", at_most=megabytes)


def _both_models(client: httpx.Client) -> Iterator[Figure]:
    draw, paths = (
        random.Random(0).uniform,
        [solve(client, each.plan) for each in (CASES["couple"], REVIEWED["reviewed-couple"])],
    )
    questions = [f"/action?t={draw(0, 4):.1f}&cash={draw(0, 4e4):.2f}&stock={draw(0, 4e4):.2f}" for _ in range(500)]
    paper, reviewed = ([path + question for question in questions] for path in paths)
    for url in paper + reviewed:
        client.get(url).raise_for_status()
    ratios = [rate(client, reviewed, BURST_SECONDS) / rate(client, paper, BURST_SECONDS) for _ in range(BURSTS)]
    yield Figure("warm actions with reviews against the paper's model", statistics.median(ratios), "×", at_least=0.95)


def _rates(client: httpx.Client, access: str) -> Iterator[Figure]:
    """Bursts of the two routes take turns, so that a slow spell of the machine hits both."""
    path, draw = solve(client, PAPER), random.Random(0).uniform
    urls = [f"{path}/action?t={draw(0, 2):.3f}&cash={draw(0, 5):.2f}&stock={draw(0, 5):.2f}" for _ in range(500)]
    for url in urls:
        client.get(url).raise_for_status()
    clock, processor = time.perf_counter(), time.process_time()
    bursts = [(rate(client, ["/health"], BURST_SECONDS), rate(client, urls, BURST_SECONDS)) for _ in range(BURSTS)]
    busy = (time.process_time() - processor) / (time.perf_counter() - clock)
    ratio = statistics.median(actions / health for health, actions in bursts)
    yield Figure(f"/health {access}", statistics.median(health for health, _ in bursts), "a second")
    yield Figure(f"warm actions {access}", statistics.median(actions for _, actions in bursts), "a second")
    yield Figure(f"warm actions against /health {access}", ratio, "×", at_least=0.5)
    yield Figure(f"load generator's share of a core {access}", busy, "×", at_most=0.6)
