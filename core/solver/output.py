"""What the solver of either model gives."""

from typing import NamedTuple

from goalfolio.core.solution.summary import SolvedGrid


class Solved(NamedTuple):
    blobs: dict[str, bytes]
    grid: SolvedGrid
    error_estimate: float | None
    """None on a grid that the plan has fixed."""
