"""How large a plan and its solve may be."""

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


DEFAULT_LIMITS = Limits()
