"""One client's account on every path, and the record of what happened to it."""

import numpy as np

from goalfolio.core.compiled import Floats
from goalfolio.core.problem import Payment
from goalfolio.core.projection.accounts import Accounts
from goalfolio.core.projection.forms import Scenario
from goalfolio.core.projection.timeline import Timeline

DUST = 1e-12
"""A payment is in full if it lacks less than this share of the day's sum, which is all that floats can tell."""


class Portfolios:
    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        paths = scenario.paths
        self.cash, self.stock = np.full(paths, scenario.cash, float), np.full(paths, scenario.stock, float)
        self.trades, self.fees = np.zeros(paths), np.zeros(paths)
        minor_unit = 0.0 if timeline.index.decimals is None else 1 / timeline.index.units
        self.accounts = Accounts(self.cash, self.stock, self.trades, self.fees, minor_unit)
        self._stakes = timeline.stakes
        self.shortfalls = {goal: np.zeros(paths) for goal in timeline.stakes}
        """Weighted, and so in the money of the plan's start. It is 0 exactly where a goal was paid in full."""

    def grow(self, interest: float, deposit: float, returns: Floats) -> None:
        self.cash *= interest
        if deposit:
            self.cash += deposit
        self.stock *= returns

    def reached(self, goal: str, tolerance: float) -> Floats:
        """1 on the paths where at most this share of the goal went unpaid, and 0 on the others."""
        return (self.shortfalls[goal] <= tolerance * (1 + 1e-9) * self._stakes[goal]).astype(float)

    def least_probability(self, tolerance: float) -> float:
        """The chance of the goal that is least often reached."""
        return min(float(self.reached(goal, tolerance).mean()) for goal in self.shortfalls)

    def credit_goals(self, bill: list[Payment], paid: Floats) -> None:
        """Share out the sum `paid` on each path, in the bill's order."""
        covered = 0.0
        for payment in bill:
            covered += payment.due
            short = np.flatnonzero(paid < covered * (1 - DUST))
            self.shortfalls[payment.goal][short] += payment.weight * np.minimum(covered - paid[short], payment.due)
