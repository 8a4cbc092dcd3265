"""What a hostile plan costs to check, in time and in memory, against an ordinary plan of the same size."""

import datetime as dt
import json
import math
import time
import tracemalloc
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import suppress

from benchmarks.figure import Figure
from goalfolio.api.routes.jobs import validate_plan
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.errors import InvalidInput
from goalfolio.service.settings import Settings

REPEATS = 3
SETTINGS = Settings()
SIZES = (SETTINGS.max_body_bytes // 16, SETTINGS.max_body_bytes)
SMALL_PLAN = {
    "start": "2027-01-01",
    "market": {"mu": 0.07, "sigma": 0.16},
    "fees": {"fixed": 5},
    "goals": [{"t": 1, "amount": 3}],
}
WRONG_ENTRY = {"name": 0, "amount": "", "t": "", "date": 0, "every": 0, "count": "", "growth": 7}
SERIES = {"t": 1, "amount": 1, "every": "month", "count": SETTINGS.max_payments // 2}
FEE_TIERS = [
    {"fixed": 1, "rate": 0.001, "min": 1 + tier / 7, "max": 9 + tier, "above": tier, "up_to": 1e5 + tier}
    for tier in range(SETTINGS.max_fee_terms)
]


def measure() -> Iterator[Figure]:
    bodies = {size: _filled(_ordinary, size) for size in SIZES}
    for body in bodies.values():
        validate_plan(
            parse_json(body, SETTINGS.max_json_depth), SETTINGS
        )  # it raises unless the ordinary plan is valid
    ordinary = {size: _cost(body) for size, body in bodies.items()}
    seconds, memory = ordinary[SIZES[-1]]
    yield Figure("an ordinary plan that fills max_body_bytes, checked", seconds, "s")
    yield Figure("an ordinary plan that fills max_body_bytes, peak memory", memory / 1e6, "MB")
    for name, make in HOSTILE.items():
        costs = {size: _cost(_filled(make, size)) for size in SIZES}
        for index, quantity in enumerate(("time", "memory")):
            ratio = max(costs[size][index] / ordinary[size][index] for size in SIZES)
            yield Figure(f"a plan of {name}, {quantity}", ratio, "× ordinary", at_most=5)


def _plan(**fields: object) -> str:
    return json.dumps(SMALL_PLAN | fields, separators=(",", ":"))


def _ordinary(count: int) -> str:
    """Named goals and deposits, a week apart. Once they are as many as the limits allow, their names grow."""
    weeks = min(count, SETTINGS.max_payments)
    days = [str(dt.date(2027, 1, 8) + dt.timedelta(weeks=week)) for week in range(weeks)]
    name_length = min(20 + (count - weeks) // 30, 200)
    entries = [{"name": day.ljust(name_length, "x"), "date": day, "amount": 1234.56} for day in days]
    return _plan(goals=[entry | {"weight": 0.5} for entry in entries], deposits=entries, calendar={"holidays": days})


def _keys(count: int) -> dict[str, int]:
    return {f"{number:x}": 0 for number in range(count)}


def _entries(entry: dict, count: int) -> str:
    entries = [entry] * min(count, SETTINGS.max_payments)
    return _plan(goals=entries, deposits=entries)


def _holidays(items: str) -> str:
    return _plan(calendar={"holidays": ["?"]}).replace('"?"', items.rstrip(","))


HOSTILE: dict[str, Callable[[int], str]] = {
    "numbers for holidays": lambda count: _holidays("0," * count),
    "fractions for holidays": lambda count: _holidays("1e-9," * count),
    "short texts for holidays": lambda count: _holidays('"ab",' * count),
    "5,000 wrong holidays": lambda count: _holidays("0," * min(count, 5000)),
    "NaNs": lambda count: _holidays("NaN," * count),
    "empty objects": lambda count: _holidays("{}," * count),
    "small objects": lambda count: _holidays('{"ab":0,"ab":0},' * count),
    "deep lists": lambda count: _holidays(("[" * 28 + "]" * 28 + ",") * count),
    "deep lists among numbers": lambda count: _holidays(("[" * 8 + "0," * 56 + "0" + "]" * 8 + ",") * count),
    "brackets in texts": lambda count: _holidays('"[",' * count),
    "unknown keys": lambda count: _plan(**_keys(count)),
    "unknown keys in every entry": lambda count: _entries(_keys(30), count),
    "faults in every entry": lambda count: _entries(WRONG_ENTRY, count),
    "the shortest valid entries": lambda count: _entries({"t": 1, "amount": 1}, count),
    "the longest series": lambda _: _plan(goals=[SERIES] * 2, deposits=[SERIES] * 2),
    "the most fee tiers": lambda _: _plan(fees=FEE_TIERS, goals=[{"t": 1, "amount": 1e6}]),
    "metadata": lambda count: _plan(metadata=_keys(count)),
    "one key, repeated": lambda count: "{" + '"a":0,' * count + '"a":0}',
    "a long name": lambda count: _plan(name="😀" + "\n" * count),
    "faults under a long key": lambda count: _plan(**{"k" * count: [float("nan")] * 50}),
    "a long number": lambda count: _holidays("9" * count),
}


def _filled(make: Callable[[int], str], size: int) -> bytes:
    """The largest body of its kind within `size`, to a hundredth, made up to that size with spaces."""
    counts = [round(1.01**power) for power in range(int(math.log(size, 1.01)))]
    fitting = bisect_right(counts, size, key=lambda count: len(make(count).encode()))
    return make(counts[fitting - 1]).encode().ljust(size)


def _cost(body: bytes) -> tuple[float, int]:
    """The least processor time of a few runs, and the peak of Python's memory with the body's own."""
    seconds = min(_check(body) for _ in range(REPEATS))
    tracemalloc.start()
    _check(body)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return seconds, len(body) + peak


def _check(body: bytes) -> float:
    started = time.process_time()
    with suppress(InvalidInput):
        validate_plan(parse_json(body, SETTINGS.max_json_depth), SETTINGS)
    return time.process_time() - started
