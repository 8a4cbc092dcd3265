"""What uncertain prices and interest cost, beside the same plans with certain cash. Times are the processor's."""

import random
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.figure import Figure
from goalfolio.core import solve
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Query
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.sizing import TOLERANCES
from goalfolio.core.solver.solve import solve_plan
from tests.cases import household
from tests.reviewed.odds import random_plan

RANDOM_PLANS = 100
TODAY = {"price_index": 1.04, "cash_yield": 0.041, "inflation": 0.027}


def measure() -> Iterator[Figure]:
    solve(EXAMPLES["funds"].plan | {"grid": {"nodes": 10}}).project(t=0, cash=1, stock=0, paths=2)
    for name in ("first", "couple", "saver", "pensioner", "funds"):
        yield from _solves(name, EXAMPLES[name].plan)
    yield from _answers(EXAMPLES["couple"].plan)
    for name, plan in (("an income", _income), ("monthly saving", _saver)):
        short, long = _in_turn(3, partial(solve, plan(4)), partial(solve, plan(40)))
        yield Figure(f"with the defaults, solve time from {name} for 4 years to 40", long / short, "times", at_most=11)
    yield from _accuracy()


def certain(plan: dict) -> dict:
    return plan | {"market": plan["market"] | {"uncertainty": "none"}}


def _in_turn(repeats: int, *works: Callable[[], object]) -> list[float]:
    def seconds(work: Callable[[], object]) -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return [statistics.median(runs) for runs in zip(*(map(seconds, works) for _ in range(repeats)), strict=True)]


def _solves(name: str, plan: dict) -> Iterator[Figure]:
    seconds, certain_seconds = _in_turn(3, partial(solve, plan), partial(solve, certain(plan)))
    size, certain_size = (solve(each).summary.stored_bytes for each in (plan, certain(plan)))
    yield Figure(f"example {name}: solved", seconds, "s")
    yield Figure(f"example {name}: its time against certain cash", seconds / certain_seconds, "times", at_most=3)
    yield Figure(f"example {name}: stored", size / 1e3, "kB")
    yield Figure(f"example {name}: its size against certain cash", size / certain_size, "times", at_most=2)


def _answers(plan: dict) -> Iterator[Figure]:
    """A nightly run asks each plan once, so its work for an account is the first action of a plan."""
    draw, both = random.Random(0).uniform, [solve_plan(each) for each in (plan, certain(plan))]
    sums = [{"t": 1.01, "cash": round(draw(5e3, 40e3), 2), "stock": round(draw(0, 30e3), 2)} for _ in range(200)]

    def warm(advisor: Advisor, rows: list[Query]) -> None:
        for row in rows:
            advisor.action(row)

    def cold(solved, rows: list[Query]) -> None:
        for row in rows[:30]:
            Advisor(solved.open()).action(row)

    for told, conditions in (("as planned", {}), ("with today's figures", TODAY)):
        rows = [Query(**each, **conditions) for each in sums]
        own, other = _in_turn(25, *(partial(warm, Advisor(solved.open()), rows) for solved in both))
        yield Figure(f"actions a second {told}, against certain cash", other / own, "times", at_least=0.8)
        own, other = _in_turn(25, *(partial(cold, solved, rows) for solved in both))
        yield Figure(
            f"first actions of a plan a second {told}, against certain cash", other / own, "times", at_least=0.8
        )


def _income(years: int) -> dict:
    income = {"date": "2027-02-01", "amount": 3000, "minimum": 2000, "every": "month", "count": 12 * years}
    return household(
        "USD", 0.6, review="month", inflation=0.02, fees={"fixed": 5}, goals=[income | {"essential": False}]
    )


def _saver(years: int) -> dict:
    deposits = [{"date": "2027-02-01", "amount": 500, "every": "month", "until": f"{2026 + years}-12-31"}]
    goals = [{"date": f"{2027 + years}-01-01", "amount": 9000 * years, "minimum": 5000 * years}]
    return household("EUR", 0.8, review="month", inflation=0.02, fees={"fixed": 5}, deposits=deposits, goals=goals)


def _accuracy() -> Iterator[Figure]:
    summaries = [solve(random_plan(random.Random(f"accuracy {seed}"))).summary for seed in range(RANDOM_PLANS)]
    missed = sum(each.error_estimate > TOLERANCES["standard"] for each in summaries)
    seconds = statistics.quantiles([each.solve_seconds for each in summaries], n=10)
    yield Figure(f"of {RANDOM_PLANS} random plans with the defaults, those that miss standard accuracy", missed, "")
    yield Figure("their time to solve: median", seconds[4], "s")
    yield Figure("their time to solve: 90th percentile", seconds[8], "s")
