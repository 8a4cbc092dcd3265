"""The solver alone: against the paper's scheme, on the reference plans, and as plans grow."""

import resource
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.figure import Figure
from goalfolio.core.solver.solve import solve_plan
from goalfolio.worker.warm_up import compile_steps, load_cached
from tests.cases import CASES, household, paper

PAPER_GRID = {"grid": {"nodes": 200, "steps_per_year": 100, "uniform": True}}
ABOUT_TEN = 11


def measure() -> Iterator[Figure]:
    compile_steps(load_cached())
    yield from _against_penalty()
    yield from _growth()
    yield from _memory()


def _seconds(plan: dict, repeats: int = 3) -> float:
    return sorted(solve_plan(plan).summary.solve_seconds for _ in range(repeats))[repeats // 2]


def _against_penalty() -> Iterator[Figure]:
    """Splitting runs between the penalty's steps, off its clock, so that a slow spell of the machine hits both."""
    solve_plan(paper() | {"scheme": "penalty", "grid": {"nodes": 8, "steps_per_year": 1}})
    runs, pauses = [], []

    def pause(_: float) -> None:
        started = time.perf_counter()
        runs.append(_seconds(paper() | PAPER_GRID, repeats=1))
        pauses.append(time.perf_counter() - started)

    solved = solve_plan(paper() | PAPER_GRID | {"scheme": "penalty"}, progress=pause)
    penalty, splitting = solved.summary.solve_seconds - sum(pauses), statistics.mean(runs)
    yield Figure("paper's grid, penalty", penalty, "s")
    yield Figure("paper's grid, splitting with its policy", splitting * 1000, "ms")
    yield Figure("paper's grid, penalty over splitting", penalty / splitting, "times", at_least=1000)


def _income(every: str, count: int) -> dict:
    income = {"date": "2027-02-01", "amount": 1e6 / count, "every": every, "count": count, "essential": True}
    return household("USD", 0.6, review="continuous", fees={"fixed": 5}, goals=[income])


def _saver(years: int) -> dict:
    deposits = [{"date": "2027-02-01", "amount": 500, "every": "month", "count": 12 * years - 1}]
    goals = [{"date": f"{2027 + years}-01-01", "amount": 12_000 * years}]
    return household("EUR", 0.8, review="continuous", fees={"fixed": 5, "rate": 0.002}, deposits=deposits, goals=goals)


def _growth() -> Iterator[Figure]:
    for name, small, large in [
        ("30 yearly payments to 360 monthly ones", _income("year", 30), _income("month", 360)),
        ("an income of 4 years to 40", _income("month", 48), _income("month", 480)),
        ("monthly saving for 4 years to 40", _saver(4), _saver(40)),
    ]:
        yield Figure(f"solve time from {name}", _seconds(large) / _seconds(small), "times", at_most=ABOUT_TEN)


def _peak_megabytes(name: str) -> float:
    solve_plan(CASES[name].plan)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def _memory() -> Iterator[Figure]:
    """Each plan in a new process, whose peak includes Python and the libraries."""
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        peaks = dict(zip(CASES, pool.map(_peak_megabytes, CASES), strict=True))
    largest = max(peaks, key=peaks.__getitem__)
    yield Figure(f"peak memory of any reference plan ({largest})", peaks[largest], "MB", at_most=500)
