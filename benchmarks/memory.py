"""The peak memory of the API and of a worker, on the widest batches that the limits allow. It needs Linux.

`MEMORY_SCALE=0.1 python -m benchmarks memory` runs it with a tenth of the rows.
"""

import json
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import psutil

from benchmarks.figure import Figure
from benchmarks.postgresql import on_postgresql
from tests.deployments import solve
from tests.services import eventually
from tests.wide import DUE, FUNDS, wide_plan

SCALE = float(os.environ.get("MEMORY_SCALE", "1"))
MEGABYTES = 600
CAP_BYTES = 800_000_000
"""Allocations fail beyond about this. It is above the target, so that a near miss still gets its figure."""
SAMPLE = 0.02
"""The share of a slow job that is answered before it is cancelled. Its other parts are like those."""

CSV, JSON = "text/csv", "application/json"
POSITIONS = {"fund_column": "fund", "cash": 9000}


@dataclass(frozen=True)
class Case:
    name: str
    plan: str
    rows: int
    header: str | None
    """None for JSON."""
    row: Callable[[int], str]
    parameters: dict[str, object] = field(default_factory=dict)
    share: float = 1
    refusal: str | None = None
    """The limit by which it is refused, at full scale."""
    route: str = "/v1/batches"


_JUNK = f'{{"stock":1,"cash":[{",".join([json.dumps("junk" * 10)] * 465)}]}}'
_DENSE = f'{{"stock":1,"cash":[{",".join(["[[[[[[[[]]]]]]]]"] * 60_000)}]}}'
_HOLDINGS = json.dumps([{"fund": fund, "value": 900.5} for fund in FUNDS], separators=(",", ":"))
_FIELDS = "cash,stock,price,lot,withdraw,basis"


def _account(number: int) -> str:
    return f"{20_000 + number},{number % 89}"


def _long_id(number: int) -> str:
    return f"{number:019000},1,1"


CASES = (
    Case("positions of 520,000 accounts", "plain", 520_000, "id,fund,value", "{},stock,1".format, POSITIONS, SAMPLE),
    Case("positions with 130 MB of ids", "plain", 6900, "id,fund,value", _long_id, POSITIONS, SAMPLE),
    Case(
        "positions with 500 MB of ids",
        "plain",
        26_000,
        "id,fund,value",
        _long_id,
        POSITIONS,
        refusal="max_position_name_bytes",
    ),
    Case(
        "an account of 150,000 lines",
        "plain",
        150_000,
        "fund,value",
        "stock,{}".format,
        POSITIONS,
        refusal="max_account_bytes",
    ),
    Case("40,000 rows on 2,000 goals of one day", "wide", 40_000, "cash,stock", _account),
    Case(
        "the same, sent directly",
        "wide",
        40_000,
        "cash,stock",
        _account,
        refusal="max_batch_answer_bytes",
        route="/v1/actions",
    ),
    Case("1,500 of those rows, sent directly", "wide", 1500, "cash,stock", _account, route="/v1/actions"),
    Case(
        "30 orders an account, on 2,000 goals with long names",
        "widest",
        300,
        "id,fund,value",
        lambda n: f"{n // 30},{FUNDS[n % 30]},{n}",
        POSITIONS,
    ),
    Case("400 MB of JSON with junk members", "plain", 20_000, None, lambda _: _JUNK, share=SAMPLE),
    Case("queries of 1 MB of nested lists", "plain", 20, None, lambda _: _DENSE),
    Case("500 MB of CSV with long ids", "plain", 26_000, "id,cash,stock", _long_id),
    Case("950 MB of it", "plain", 50_000, "id,cash,stock", _long_id, refusal="max_batch_job_bytes"),
    Case(
        "400,000 rows of 30 holdings",
        "funds",
        400_000,
        None,
        lambda n: f'{{"cash":{n},"holdings":{_HOLDINGS}}}',
        share=SAMPLE,
    ),
    Case(
        "20,000 rows with every cell wrong",
        "plain",
        20_000,
        _FIELDS,
        lambda n: ",".join([f"{n:0120}x"] * 6),
        share=SAMPLE,
    ),
    Case("2,000,000 rows, each id twice", "plain", 2_000_000, "id,cash,stock", lambda n: f"{n // 2},1,1", share=SAMPLE),
)


def measure() -> Iterator[Figure]:
    with on_postgresql(durable=False) as deployment:
        client = deployment.new_tenant()
        client.timeout = httpx.Timeout(900)
        plans = {
            "plain": wide_plan(1),
            "wide": wide_plan(2000),
            "funds": wide_plan(1, funds=True),
            "widest": wide_plan(2000, funds=True, name="😀".ljust(190, "x")),
        }
        plan_ids = {name: solve(client, plan).rpartition("/")[2] for name, plan in plans.items()}
        eventually(lambda: client.get("/ready").json()["kernels"]["ready"], 600)
        processes = {"the API": deployment.server.popen, "the worker": deployment.server.spawned()[0]}
        for name, process in processes.items():
            resident = _status(process, "VmRSS")
            process.rlimit(psutil.RLIMIT_DATA, (_status(process, "VmData") + CAP_BYTES - resident,) * 2)
            yield Figure(f"before any batch: {name}", resident / 1e6, "MB")
        for case in CASES:
            for process in processes.values():
                Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # starts the peak anew
            ending = _run(client, case, plan_ids[case.plan])
            for name, process in processes.items():
                yield Figure(f"{case.name}, {ending}: {name}", _status(process, "VmHWM") / 1e6, "MB", at_most=MEGABYTES)


def _run(client: httpx.Client, case: Case, plan_id: str) -> str:
    """Raises unless the batch ends as it should, and says how that was."""
    parameters = {"plan_id": plan_id, "t": DUE, "funded": False, **case.parameters}
    headers = {"Content-Type": CSV if case.header else JSON}
    with client.stream("POST", case.route, params=parameters, headers=headers, content=_body(case)) as response:
        if response.is_error or (case.refusal and SCALE >= 1):
            if not response.is_error or f"the limit {case.refusal} " not in response.read().decode():
                raise RuntimeError(f"{case.name}: {response.read()[:500]!r}")
            return f"refused by {case.refusal}"
        if not (path := response.headers.get("Location")):
            return f"{sum(map(len, response.iter_raw())) / 1e6:,.0f} MB answered"

    def is_far_enough() -> bool:
        if (job := client.get(path, headers={"Prefer": "wait=1"}).json())["status"] == "failed":
            raise RuntimeError(f"{case.name}: {job['error']}")
        return bool(job["progress"] >= case.share)

    eventually(is_far_enough, 900)
    ending = f"{case.share:.0%} answered"
    if case.share == 1:
        with client.stream("GET", f"{path}/results") as results:
            ending = f"{sum(map(len, results.raise_for_status().iter_raw())) / 1e6:,.0f} MB downloaded"
    client.delete(path).raise_for_status()
    return ending


def _body(case: Case) -> Iterator[bytes]:
    rows, separator = max(round(case.rows * SCALE), 1), "\n" if case.header else ","
    step = 1_000_000 // len(case.row(rows)) + 1
    yield (f"{case.header}\n" if case.header else '{"queries":[').encode()
    for start in range(0, rows, step):
        yield (separator * bool(start) + separator.join(map(case.row, range(start, min(start + step, rows))))).encode()
    yield b"\n" if case.header else b"]}"


def _status(process: psutil.Process, name: str) -> int:
    """In bytes, as Linux records it."""
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0])
