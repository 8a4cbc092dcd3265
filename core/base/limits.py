"""How large a plan, its solve and a projection may be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """Each limit is checked before any work, and refused by its name."""

    max_payments: int = 2_000
    max_deposits: int = 2_000
    max_years: float = 100.0
    max_fee_terms: int = 20
    max_amount: float = 1e13
    # Seconds are estimated from the size of the grid, not read off a clock, so a plan always gets one result.
    max_solve_seconds: float = 600.0
    max_solve_bytes: int = 2 * 1024**3
    max_refine_seconds: float = 60.0
    """The work after which the solver gives up on `fine` accuracy, and warns. Lesser accuracies get less."""
    max_paths: int = 200_000
    max_path_reviews: int = 200_000_000
    max_path_goals: int = 20_000_000
    """A projection's time grows with paths times reviews, and its memory with paths times goals."""


DEFAULT_LIMITS = Limits()
