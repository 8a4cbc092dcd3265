"""The odds in actions against projections from the same holdings, and what they add to a solve and to an answer."""

import random
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from benchmarks.figure import Figure
from goalfolio.core import Solution
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Query
from goalfolio.core.base.limits import Limits
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.solver.solve import solve_plan
from tests.reviewed.odds import odds_and_projected, random_plan, random_question

PLANS = {"one fund": 16, "a menu": 6, "a menu and tax": 6}
QUESTIONS, PATHS = 5, 6000
LIMITS = Limits(max_refine_seconds=4)
"""Some random plans would refine for most of a minute."""
Result = TypeVar("Result")


def measure() -> Iterator[Figure]:
    solve_plan(EXAMPLES["funds"].plan)
    times, sizes = [], []
    for kind, count in PLANS.items():
        errors, open_errors = [], []
        for seed in range(count):
            chance = random.Random(f"{kind} {seed}")
            plan = random_plan(chance, menu="menu" in kind, tax="tax" in kind)
            (seconds, solved), (bare_seconds, bare) = (
                _timed(lambda plan=plan, odds=odds: solve_plan(plan, limits=LIMITS, with_odds=odds))
                for odds in (True, False)
            )
            times.append(seconds / bare_seconds)
            sizes.append(solved.summary.stored_bytes / bare.summary.stored_bytes)
            for _ in range(QUESTIONS):
                odds, projected = np.array(
                    odds_and_projected(Solution(plan, solved), random_question(chance, plan), PATHS)
                ).T
                errors.append(np.abs(odds - projected).max())
                open_errors += errors[-1:] if (np.abs(projected - 0.5) < 0.48).any() else []
        yield from _errors(f"odds, {kind}, {len(errors)} actions", errors)
        yield from _errors(f"odds, {kind}, the {len(open_errors)} with a goal in doubt", open_errors)
    for name, ratios in (("time", times), ("size", sizes)):
        yield Figure(f"{name} of a solve with odds against one without: median", np.median(ratios), "times")
        yield Figure(f"{name} of a solve with odds against one without: most", max(ratios), "times", at_most=2)
    yield from _answers()


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def _errors(name: str, errors: list[float]) -> Iterator[Figure]:
    """An action's error is the largest among its probabilities."""
    for level in (50, 90, 95):
        yield Figure(f"{name}: percentile {level} of the error", np.percentile(errors, level), "")
    yield Figure(f"{name}: largest error", max(errors), "", at_most=0.02)
    yield Figure(f"{name}: within 0.02", 100 * np.mean(np.array(errors) <= 0.02), "%")


def _answers() -> Iterator[Figure]:
    draw = random.Random(0).uniform
    rows = [Query(t=1.01, cash=round(draw(5e3, 40e3), 2), stock=round(draw(0, 30e3), 2)) for _ in range(200)]
    both = [solve_plan(EXAMPLES["couple"].plan, with_odds=odds) for odds in (True, False)]
    for name, count, work in (
        ("a row of a batch", len(rows), lambda advisor, _: advisor.start_actions(rows)()),
        ("a single action", len(rows), lambda advisor, _: [advisor.action(row) for row in rows]),
        ("the first action of a plan", 20, lambda _, solved: [Advisor(solved.open()).action(row) for row in rows[:20]]),
    ):
        runs = [(Advisor(solved.open()), solved) for solved in both]
        turns = [[_timed(lambda run=run, work=work: work(*run))[0] for run in runs] for _ in range(25)]
        seconds, bare_seconds = np.median(turns, axis=0)
        yield Figure(f"{name}, with odds", 1e6 * seconds / count, "µs")
        yield Figure(f"{name}, without", 1e6 * bare_seconds / count, "µs")
