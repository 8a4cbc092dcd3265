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
from tests.cases import household
from tests.reviewed.cases import CASES

REPEATS = 5
LIMITS = {"reviewed-couple": (0.5, 150), "reviewed-saver": (None, None), "reviewed-retiree": (2, 500)}
"""Seconds and kilobytes."""


def measure() -> Iterator[Figure]:
    solve(CASES["reviewed-couple"].plan).project(t=0, cash=1, stock=1, paths=2)
    gc.freeze()
    yield from _solves()
    yield from _growth()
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


def _saver(years: int, every: str = "month", a_year: int = 12) -> dict:
    deposits = [{"date": "2027-02-01", "amount": 6000 / a_year, "every": every, "until": f"{2026 + years}-12-31"}]
    goal = {"date": f"{2027 + years}-01-01", "amount": 12_000 * years, "minimum": 6000 * years}
    return household("EUR", 0.8, review="month", fees={"fixed": 5, "rate": 0.002}, deposits=deposits, goals=[goal])


def _income(years: int) -> dict:
    income = {"date": "2027-02-01", "amount": 3000, "minimum": 2000, "every": "month", "count": 12 * years}
    goals = [income | {"essential": False, "loss": "squared"}]
    return household("USD", 0.6, review="month", fees={"fixed": 5}, goals=goals)


def _growth() -> Iterator[Figure]:
    for name, small, large in [
        ("an income of 4 years to 40", _income(4), _income(40)),
        ("monthly saving for 4 years to 40", _saver(4), _saver(40)),
        ("40 quarterly deposits to 520 weekly ones", _saver(10, "quarter", 4), _saver(10, "week", 52)),
    ]:
        short, long = in_turn(lambda plan=small: solve(plan), lambda plan=large: solve(plan))
        yield Figure(f"with reviews, solve time from {name}", long / short, "times", at_most=11)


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
