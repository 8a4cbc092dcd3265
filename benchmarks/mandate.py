"""How smoothly the advice follows the wealth, on random plans with the defaults for a real client."""

import random
from collections.abc import Iterator

import numpy as np

from benchmarks.figure import Figure
from goalfolio.core import solve

PLANS, STEP, JUMP = 12, 1.01, 0.3


def random_plan(chance: random.Random) -> dict:
    years, size = chance.randint(3, 25), chance.choice([30_000, 150_000, 600_000])
    goals = [{"t": years, "amount": size}]
    if chance.random() < 0.4:
        goals = [{"t": years / 2, "amount": size / (2 * years), "every": "quarter", "count": 2 * years}]
        goals[0]["essential"] = chance.random() < 0.3
    if chance.random() < 0.5:
        goals.append({"t": round(chance.uniform(0.5, years), 2), "amount": size / 4, "weight": chance.choice([0.5, 2])})
    if chance.random() < 0.4:
        goals[0] |= {"minimum": 0.6 * goals[0]["amount"], "protect": True, "follows_prices": chance.random() < 0.3}
    saving = {"t": 1 / 12, "amount": round(size / years / 50), "every": "month", "count": 6 * years - 1}
    return {
        "currency": "EUR",
        "inflation": 0.02,
        "market": {"compound_return": chance.uniform(0.05, 0.07), "sigma": chance.uniform(0.13, 0.2), "r": 0.025},
        "fees": chance.choice([{"fixed": 1}, {"fixed": 5, "rate": 0.001}]),
        "stock_limit": {"share": chance.choice([0.7, 1])},
        "deposits": chance.choice([[], [saving]]),
        "goals": goals,
    }


def jumps(plan: dict) -> Iterator[tuple[bool, bool]]:
    """For each step in wealth, from 5% of the goals to 5 times them: is it a jump, and does it win a protection?"""
    solution, total = solve(plan), sum(goal["amount"] * goal.get("count", 1) for goal in plan["goals"])
    wealths = (0.05 * total * STEP ** np.arange(463)).round(2)
    answers = [solution.action(t=0, cash=wealth, stock=0) for wealth in wealths.tolist()]
    moves = np.abs(np.diff([each.after.stock for each in answers] / wealths))
    for move, poorer, richer in zip(moves.tolist(), answers, answers[1:], strict=False):
        yield move > JUMP, poorer.protected != richer.protected


def measure() -> Iterator[Figure]:
    steps = [step for seed in range(PLANS) for step in jumps(random_plan(random.Random(seed)))]
    name = f"of {len(steps):,} steps of 1% in wealth, those that move the share in stock by over 30 points"
    yield Figure(name, sum(is_jump for is_jump, _ in steps), "steps", at_most=0)
    yield Figure("of these, at a protected level", sum(map(all, steps)), "steps")
