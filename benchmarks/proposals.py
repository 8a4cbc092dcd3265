"""Proposals for random requests: their time in solves of their own plans, and whether they keep their word."""

import os
import random
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks.figure import Figure
from goalfolio.core import Proposal, propose
from goalfolio.core.solver.solve import solve_plan
from tests.proposals.cases import LIMITS, REMEDIES, example, nine_tenths, projected, random_request

REQUESTS = int(os.environ.get("REQUESTS", 100))
ERROR = 0.015
Result = TypeVar("Result")


class Verdict(NamedTuple):
    """Each margin is the least by which the targets in question are met on other markets."""

    solves: float
    seconds: float
    promised: list[float]
    """For the plan and for each remedy."""
    nine_tenths: list[float]
    denied: list[float]
    """For each kind of remedy that is said not to help, at the best of some large changes of that kind."""


def measure() -> Iterator[Figure]:
    first = example("first", wedding=0.95, home=0.9)
    propose(**first)
    yield Figure(
        "`first` at 90%, with four remedies", min(_timed(lambda: propose(**first))[0] for _ in range(3)), "s", 4
    )
    yield from figures([judge(random_request(random.Random(f"client {number}"))) for number in range(REQUESTS)])


def figures(verdicts: list[Verdict]) -> Iterator[Figure]:
    solves, seconds, *margins = zip(*verdicts, strict=True)
    promised, cut, denied = (np.concatenate(each) for each in margins)
    missing = [each.solves for each in verdicts if each.nine_tenths]
    yield Figure(f"{len(solves)} random requests: median time", np.median(solves), "solves", 8)
    yield Figure(f"the {len(missing)} with remedies: median time", np.median(missing), "solves")
    yield Figure("longest time", max(solves), "solves", 30)
    yield Figure("median time", np.median(seconds), "s")
    yield Figure("longest time", max(seconds), "s")
    yield Figure(f"{len(promised)} plans with a met target: furthest below it", -promised.min(), "", ERROR)
    yield Figure(f"those more than {ERROR} below it", (promised < -ERROR).sum(), "", 0)
    yield Figure(f"nine tenths of {len(cut)} remedies: still enough", (cut >= 0).sum(), "", 0)
    yield Figure(f"those that are enough by more than {ERROR}", (cut > ERROR).sum(), "")
    yield Figure(f"{len(denied)} remedies denied: those that exist", (denied >= 0).sum(), "", 0)


def judge(request: dict) -> Verdict:
    (seconds, proposal), (unit, _) = (
        _timed(lambda: propose(**request)),
        _timed(lambda: solve_plan(request["plan"], limits=LIMITS)),
    )

    def margin(goals: list, plan: dict, cash: float, paths: int = 10_000) -> float:
        odds = projected(request, plan, cash=cash, seed=1, paths=paths)
        return min(odds[goal.name] - goal.target for goal in goals)

    remedies = {name: getattr(proposal.remedies, name) for name in REMEDIES} if proposal.remedies else {}
    plans = [(proposal, request["cash"]), *((each, each.cash) for each in remedies.values() if each)]
    promised = [
        margin(met, own.plan, cash, 20_000) for own, cash in plans if (met := [each for each in own.goals if each.met])
    ]
    served = proposal.goals[: 1 + [*(goal.met for goal in proposal.goals), False].index(False)]
    cut = [margin(served, *nine_tenths(request, proposal.remedies, name)) for name, each in remedies.items() if each]
    denied = [
        max(margin(served, *case) for case in _large_changes(request, proposal, served, name))
        for name, each in remedies.items()
        if not each
    ]
    return Verdict(seconds / unit, seconds, promised, cut, denied)


def _large_changes(request: dict, proposal: Proposal, served: list, kind: str) -> Iterator[tuple[dict, float]]:
    """With weights that follow the order of the targets, and so owe nothing to the search."""
    weights = {goal.name: 0.5**number for number, goal in enumerate(served)}
    plan, cash = request["plan"] | {"leftover": {"weight": 0.002}}, request["cash"]
    goals = [goal | {"weight": weights.get(goal["name"], 0.01)} for goal in plan["goals"]]
    goals = [goal if "every" in goal else goal | {"loss": "all_or_nothing"} for goal in goals]
    missed = next(goal for goal in goals if goal["name"] == proposal.remedies.goal)
    total = sum(goal["amount"] * goal.get("count", 1) for goal in goals)
    saving = {"date": "2027-02-01", "amount": total, "every": "month", "count": 11}
    changes = {
        "later_date": [{"date": f"{int(missed['date'][:4]) + years}{missed['date'][4:]}"} for years in (3, 10)],
        "smaller_amount": [{"amount": missed.get("minimum", missed["amount"] / 100)}],
    }
    for change in changes.get(kind, [{}]):
        own = plan | {"goals": [goal | change if goal is missed else goal for goal in goals]}
        yield (
            own | {"deposits": plan["deposits"] + [saving] * (kind == "monthly_saving")},
            cash + 5 * total * (kind == "top_up"),
        )


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result
