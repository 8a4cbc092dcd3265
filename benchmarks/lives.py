"""What lifespans add to a solve, against the same income for a fixed 30 years."""

import time
from collections.abc import Iterator

from benchmarks.figure import Figure
from goalfolio.core import solve
from goalfolio.core.examples import EXAMPLES

ALONE = EXAMPLES["lifelong"].plan
[PENSION], [INCOME] = ALONE["deposits"], ALONE["goals"]
PLANS = {
    "fixed": ALONE
    | {"people": [], "deposits": [PENSION | {"until": "2057-01-01"}], "goals": [INCOME | {"until": "2057-01-01"}]},
    "a person from 65": ALONE,
    "a couple from 65": ALONE
    | {
        "people": [*ALONE["people"], {"name": "Bob", "born": "1962-01-01", "sex": "male"}],
        "deposits": [PENSION | {"life": "Bob", "survivor_share": 0.5}],
        "goals": [INCOME | {"survivor_share": 0.7}],
    },
}
RUNS = 3


def measure() -> Iterator[Figure]:
    seconds, sizes = dict.fromkeys(PLANS, float("inf")), {}
    for name in [*PLANS] * RUNS:
        started = time.process_time()
        sizes[name] = solve(PLANS[name]).summary.stored_bytes
        seconds[name] = min(seconds[name], time.process_time() - started)
    yield Figure("a fixed 30 years: solve", seconds["fixed"], "s")
    yield Figure("a fixed 30 years: size", sizes["fixed"] / 1e3, "kB")
    for name, most in (("a person from 65", 1.5), ("a couple from 65", 4)):
        yield Figure(f"{name}: time", seconds[name] / seconds["fixed"], "times", most)
        yield Figure(f"{name}: size", sizes[name] / sizes["fixed"], "times", most)
