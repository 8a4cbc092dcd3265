"""Proposals: their time over HTTP with one worker, and whether they keep their word on other markets."""

import tempfile
from collections.abc import Iterator

from benchmarks.figure import Figure
from benchmarks.jobs import timed_job
from goalfolio.core import propose
from tests.deployments import Deployment
from tests.proposals.cases import REMEDIES, example, nine_tenths, projected

OTHER_MARKETS = {"seed": 1, "paths": 20_000}
WEDDING = {"name": "wedding", "date": "2029-06-01", "amount": 25_000}
CAR = {"name": "car", "date": "2030-06-01", "amount": 15_000}
HOME = {"name": "home", "date": "2032-07-01", "amount": 95_000}


def _couple(*goals: dict, **odds: float) -> dict:
    request = example("couple", **odds)
    return request | {"plan": request["plan"] | {"goals": list(goals)}}


TIMED = {
    "couple": example("couple", wedding=0.95, home=0.8),
    "two goals that compete": _couple(WEDDING, HOME, wedding=0.9, home=0.7),
}
CHECKED = [
    *TIMED.values(),
    _couple(WEDDING | {"minimum": 15_000}, HOME | {"minimum": 60_000}, home=0.75, wedding=0.8),
    _couple(WEDDING, CAR, HOME, wedding=0.9, car=0.6, home=0.6),
    example("saver", retirement=0.8),
    example("pensioner", income=0.8),
    example("funds", sabbatical=0.95, flat=0.7) | {"cash": 45_000},
]


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
        client = deployment.new_tenant()
        timed_job(client, "/v1/plans", TIMED["couple"]["plan"], worker := deployment.server.spawned()[0])
        for name, request in TIMED.items():
            seconds, processor_seconds, memory = timed_job(client, "/v1/proposals", request, worker)
            yield Figure(f"{name}: a proposal with its remedies, sent, run and read", seconds, "s", at_most=10)
            yield Figure(f"{name}: the worker's processor time", processor_seconds, "s")
            yield Figure(f"{name}: the worker's peak memory", memory / 1e6, "MB", at_most=500)
    whole, partial = zip(*map(_margins, CHECKED), strict=True)
    kept, cut = [margin for each in whole for margin in each], [margin for each in partial for margin in each]
    yield Figure(f"{len(kept)} proposed plans on other markets: furthest below a met target", -min(kept), "", 0.015)
    yield Figure(f"nine tenths of {len(cut)} remedies: still enough", sum(margin >= 0 for margin in cut), "", 0)
    yield Figure("nine tenths of a remedy: furthest above the targets", max(cut), "")


def _margins(request: dict) -> tuple[list[float], list[float]]:
    """The least margin over the targets: of each plan that is proposed, and of nine tenths of each remedy."""
    proposal = propose(**request)

    def margin(goals: list, plan: dict, cash: float) -> float:
        odds = projected(request, plan, cash=cash, **OTHER_MARKETS)
        return min(odds[goal.name] - goal.target for goal in goals)

    met = [goal for goal in proposal.goals if goal.met]
    whole, partial = [margin(met, proposal.plan, request["cash"])] if met else [], []
    for name in REMEDIES if proposal.remedies else ():
        if remedy := getattr(proposal.remedies, name):
            whole.append(margin([goal for goal in remedy.goals if goal.met], remedy.plan, remedy.cash))
            served = remedy.goals[: 1 + [goal.name for goal in remedy.goals].index(proposal.remedies.goal)]
            partial.append(margin(served, *nine_tenths(request, proposal.remedies, name)))
    return whole, partial
