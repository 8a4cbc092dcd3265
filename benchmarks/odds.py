"""The odds in actions against projections from the same holdings, and what they add to a solve and to an answer."""

import random
import time
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from benchmarks.figure import Figure
from goalfolio.core import Solution
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Query
from goalfolio.core.base.limits import Limits
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.solver.solve import solve_plan
from tests.reviewed.odds import random_plan, random_question

PLANS = {"without tax": 16, "with tax": 30}
"""Every other one has a menu."""
QUESTIONS, PATHS = 4, 8000
LIMITS = Limits(max_refine_seconds=2)
"""Some random plans would refine for most of a minute."""
Result = TypeVar("Result")


def measure() -> Iterator[Figure]:
    solve_plan(EXAMPLES["funds"].plan)
    times, sizes = [], []
    for kind, count in PLANS.items():
        errors: list[tuple[float, float]] = []
        for seed in range(count):
            chance = random.Random(f"{kind} {seed}")
            plan = random_plan(chance, menu=seed % 2 == 1, tax=kind == "with tax")
            seconds, solved = _timed(lambda plan=plan: solve_plan(plan, limits=LIMITS))
            if kind == "without tax":
                bare_seconds, bare = _timed(lambda plan=plan: solve_plan(plan, limits=LIMITS, with_odds=False))
                times.append(seconds / bare_seconds)
                sizes.append(solved.summary.stored_bytes / bare.summary.stored_bytes)
            solution, questions = Solution(plan, solved), [random_question(chance, plan) for _ in range(40)]
            errors += islice(filter(None, (_errors(solution, each) for each in questions)), QUESTIONS)
        of_odds, of_values = np.array(errors).T
        name = f"{kind}, {len(errors)} actions with a goal in doubt"
        yield Figure(f"{name}: median error of the odds", np.median(of_odds), "")
        yield Figure(f"{name}: largest", of_odds.max(), "")
        yield Figure(f"{name}: within 0.03", 100 * np.mean(of_odds <= 0.03), "%", at_least=95)
        yield Figure(f"{name}: V within 2e-3 of the worst", 100 * np.mean(of_values <= 2e-3), "%", at_least=95)
    for name, ratios in (("time", times), ("size", sizes)):
        yield Figure(f"{name} of a solve with odds against one without: median", np.median(ratios), "times")
        yield Figure(f"{name} of a solve with odds against one without: most", max(ratios), "times", at_most=2)
    yield from _answers()


def _timed(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def _errors(solution: Solution, question: dict) -> tuple[float, float] | None:
    """If the action puts a goal in doubt: the largest error among its probabilities, and that of its V."""
    action = solution.action(**question)
    stated = np.array([(each.probability, each.minimum_probability) for each in action.odds])
    if not (np.abs(stated - 0.5) < 0.48).any():
        return None
    projection = solution.project(**question, paths=PATHS)
    goals = {goal.name: (goal.probability, goal.minimum_probability) for goal in projection.goals}
    of_value = abs(action.weighted_shortfall - projection.weighted_shortfall) / solution.summary.worst_shortfall
    return np.abs(stated - [goals[each.goal] for each in action.odds]).max(), of_value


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
