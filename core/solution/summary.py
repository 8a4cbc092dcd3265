"""What a solve reports of itself."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class SolvedGrid:
    """The grid that gave the values."""

    nodes: int
    steps_per_year: int
    uniform: bool


@dataclass(frozen=True)
class Summary:
    """What solving a plan gave.

    `horizon` is the `t` of the last due date. `error_estimate` is a share of `worst_shortfall`, and null with a
    fixed grid.
    """

    horizon: float
    worst_shortfall: float
    error_estimate: float | None
    solve_seconds: float
    stored_bytes: int
    solver_version: str
    grid: SolvedGrid


class Solved(NamedTuple):
    blobs: dict[str, bytes]
    grid: SolvedGrid
    error_estimate: float | None
    """None on a grid that the plan has fixed."""
