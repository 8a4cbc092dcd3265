"""The model with reviews, in one process and on one core. Solves include the error estimate."""

import gc
import random
import resource
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.figure import Figure
from goalfolio.core import solve
from tests.cases import CASES as PAPER_CASES
from tests.reviewed.cases import CASES

REPEATS = 5
LIMITS = {"reviewed-couple": (0.5, 150), "reviewed-saver": (None, None), "reviewed-retiree": (2, 500)}
"""Seconds and kilobytes."""


def measure() -> Iterator[Figure]:
    solve(CASES["reviewed-couple"].plan).project(t=0, cash=1, stock=1, paths=2)
    gc.freeze()
    yield from _solves()
    yield from _actions()
    case = CASES["reviewed-retiree"]
    retiree, (cash, stock, _) = solve(case.plan), case.values[0]
    [seconds] = in_turn(lambda: retiree.project(t=0, cash=cash, stock=stock))
    yield Figure("reviewed-retiree: 10,000 paths with comparisons", seconds, "s", at_most=3)
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        yield Figure("peak memory of any reviewed plan", max(pool.map(_peak_megabytes, CASES)), "MB", at_most=300)


def in_turn(*works: Callable[[], object]) -> list[float]:
    """The median seconds of each. They take turns, so that a slow spell of the machine hits all."""

    def seconds(work: Callable[[], object]) -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return [statistics.median(runs) for runs in zip(*(map(seconds, works) for _ in range(REPEATS)), strict=True)]


def _solves() -> Iterator[Figure]:
    for name, (most_seconds, most_kilobytes) in LIMITS.items():
        case = CASES[name]
        [seconds], solution = in_turn(lambda case=case: solve(case.plan)), solve(case.plan)
        off = (solution.action(t=0, cash=x, stock=y).weighted_shortfall - known for x, y, known in case.values)
        error = max(map(abs, off)) / case.worst_shortfall
        yield Figure(f"{name}: solved", seconds, "s", at_most=most_seconds)
        yield Figure(f"{name}: stored", solution.summary.stored_bytes / 1e3, "kB", at_most=most_kilobytes)
        yield Figure(f"{name}: estimated error", 1e4 * solution.summary.error_estimate, "bp", at_most=5)
        yield Figure(f"{name}: off the known values", 1e4 * error, "bp", at_most=5 + 1e4 * case.uncertainty)


def _actions() -> Iterator[Figure]:
    draw = random.Random(0).uniform
    questions = [{"t": 1.01, "cash": round(draw(0, 40e3), 2), "stock": round(draw(0, 40e3), 2)} for _ in range(5000)]
    couples = solve(PAPER_CASES["couple"].plan), solve(CASES["reviewed-couple"].plan)
    paper, reviewed = in_turn(*(lambda each=each: [each.action(**asked) for asked in questions] for each in couples))
    yield Figure("an action of the couple in Python, with reviews", 1e6 * reviewed / len(questions), "µs")
    yield Figure("the same against the paper's model", reviewed / paper, "times", at_most=1)


def _peak_megabytes(name: str) -> float:
    solve(CASES[name].plan)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
