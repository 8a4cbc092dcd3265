"""The error of each reference plan at standard accuracy: as estimated, and against its reference values."""

from collections.abc import Iterator

from benchmarks.figure import Figure
from goalfolio.core.sizing import TOLERANCES
from tests.cases import CASES
from tests.solved import solved, true_error

BASIS_POINT = 1e-4
"""Of the worst shortfall."""


def measure() -> Iterator[Figure]:
    tolerance = TOLERANCES["standard"] / BASIS_POINT
    for name, case in CASES.items():
        solution = solved(name)
        yield Figure(f"{name}: estimated error", solution.summary.error_estimate / BASIS_POINT, "bp", tolerance)
        yield Figure(f"{name}: true error", true_error(solution, case) / BASIS_POINT, "bp", tolerance)
