"""Menus of portfolios: solves in one process, and a batch over HTTP."""

import random
import statistics
import tempfile
from collections.abc import Iterator

import orjson

from benchmarks.figure import Figure
from benchmarks.reviews import in_turn
from goalfolio.core import solve
from tests import deployments
from tests.funds.cases import CASES

LIMITS = {"funds": (2, 600), "das": (0.5, None)}
"""Seconds and kilobytes."""
ROWS = 40_000


def measure() -> Iterator[Figure]:
    for name, (most_seconds, most_kilobytes) in LIMITS.items():
        summary = solve(plan := CASES[name].plan).summary
        yield Figure(f"{name}: solved", in_turn(lambda plan=plan: solve(plan))[0], "s", at_most=most_seconds)
        yield Figure(f"{name}: stored", summary.stored_bytes / 1e3, "kB", at_most=most_kilobytes)
    two, twenty = in_turn(lambda: solve(_with_portfolios(2)), lambda: solve(_with_portfolios(20)))
    yield Figure("solve time from 2 portfolios to 20", twenty / two, "times", at_most=11)
    plain = ROWS / _batch_seconds(CASES["funds"].plan, ROWS)
    yield Figure(f"funds: a batch of {ROWS:,} rows with holdings", plain, "a second", at_least=20_000)
    taxed = (CASES["funds"].plan | {"tax": {"gains": 0.25, "lots": method}} for method in ("average", "fifo"))
    average, by_lots = (_batch_seconds(plan, ROWS // 4) for plan in taxed)
    yield Figure("with tax: its rate with ten lots a holding, against none", average / by_lots, "times", at_least=0.5)


def _with_portfolios(count: int) -> dict:
    equities = (0.2 + 0.8 * k / (count - 1) for k in range(count))
    mixes = [{"US": 0.6 * equity, "WORLD": 0.4 * equity, "BOND": max(1 - equity, 0)} for equity in equities]
    return CASES["funds"].plan | {"portfolios": [{"name": f"P{k}", "weights": mix} for k, mix in enumerate(mixes)]}


def _batch_seconds(plan: dict, rows: int) -> float:
    """Each account is near one of the portfolios, and has some cash."""
    chance, portfolios = random.Random(0), plan["portfolios"]

    def holding(fund: str, value: float) -> dict:
        if "tax" not in plan:
            return {"fund": fund, "value": value}
        costs = [round(value / 10 * chance.uniform(0.6, 1.1), 2) for _ in range(10)]
        lots = [{"shares": 10, "basis": cost, "date": f"{2015 + k}-01-15"} for k, cost in enumerate(costs)]
        cost = {"lots": lots} if plan["tax"]["lots"] == "fifo" else {"basis": round(sum(costs), 2)}
        return {"fund": fund, "value": value, **cost}

    def account(number: int) -> dict:
        wealth, weights = chance.uniform(20_000, 120_000), chance.choice(portfolios)["weights"]
        values = {fund: round(wealth * weight * chance.uniform(0.95, 1.05), 2) for fund, weight in weights.items()}
        holdings = [holding(fund, value) for fund, value in values.items()]
        return {"id": number, "cash": round(chance.uniform(0, 3000), 2), "holdings": holdings}

    body = orjson.dumps({"queries": [account(number) for number in range(rows)]})
    with tempfile.TemporaryDirectory() as folder, deployments.Deployment(folder) as deployment:
        client = deployment.new_tenant()
        moment = {"plan_id": deployments.solve(client, plan).split("/")[-1], "date": "2030-04-01"}
        headers = {"Content-Type": "application/json"}
        answers = [client.post("/v1/actions", params=moment, content=body, headers=headers) for _ in range(3)]
    if b'"error"' in answers[-1].raise_for_status().content:
        raise RuntimeError("a row was refused")
    return statistics.median(answer.elapsed.total_seconds() for answer in answers)
