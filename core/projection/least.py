"""The search for the least amount that passes, where each trial is a simulation and so is dear and a little noisy."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, Context, Decimal
from typing import NamedTuple

DIGITS = 3


class Amounts(NamedTuple):
    """Those that a search may try: above 0, up to `ample`, and with at most so many `decimals`."""

    ample: float
    decimals: int | None

    def rounded_up(self, amount: float) -> float:
        """To as many digits as sampling can tell, and to what can be paid."""
        rounded = Context(DIGITS, ROUND_CEILING).create_decimal(repr(float(amount)))
        if self.decimals is not None and rounded < 10**DIGITS:
            rounded = rounded.quantize(Decimal(10) ** -self.decimals, ROUND_CEILING)
        return min(float(rounded), self.ample)

    @property
    def step(self) -> float:
        return 1e-4 * self.ample if self.decimals is None else 10.0**-self.decimals


class Effort(NamedTuple):
    trials: int
    """Once an amount has passed, the search ends with so many in all."""
    tolerance: float
    """Or when one that fails is within this share of it."""
    reach: float = math.inf
    """The factor within which the answer probably lies of the first amount."""


def least_amount(
    surplus: Callable[[float], float], without: float, amounts: Amounts, first: float, effort: Effort
) -> float | None:
    """The least amount found whose `surplus` is not negative, or None if even the ample one fails.

    `without` is the surplus at 0. A surplus of exactly 0 says that the amount is near enough, and ends the search.
    """
    found = {0.0: without}

    def tried(amount: float) -> float:
        if (amount := amounts.rounded_up(amount)) not in found:
            found[amount] = surplus(amount)
        return found[amount]

    before, amount = 0.0, amounts.rounded_up(max(first, amounts.step))
    least_move, reach = effort.tolerance, effort.reach
    while (here := tried(amount)) and (before == 0 or (here < 0) == (found[before] < 0)):
        if here < 0 and amount == amounts.ample:
            return None
        slope = (here - found[before]) / (amount - before)
        most = amount * (reach - 1 if here < 0 else 1 - 1 / reach)
        move = max(min(abs(here) / slope if slope > 0 else most, most), least_move * amount, amounts.step)
        if here > 0 and (reach == math.inf or move >= amount or len(found) > effort.trials):
            before = 0.0
            break
        if (following := amounts.rounded_up(amount - math.copysign(move, here))) != amount:
            before, amount = amount, following
        least_move, reach = 2 * least_move, min(reach**2, 4.0)
    if here and (left := effort.trials + 1 - len(found)) > 0:
        from scipy.optimize import brentq  # slow to import, and most projections search for nothing

        exact = max(1e-4 * amount, amounts.step / 2)
        brentq(tried, before, amount, xtol=exact, rtol=effort.tolerance, maxiter=left, disp=False)
    return min(amount for amount, surplus in found.items() if surplus >= 0)
