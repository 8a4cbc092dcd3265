"""Finds the moves of a price that look more like a split than like a market."""

from fractions import Fraction

import numpy as np

from goalfolio.core.history.returns import MonthlyReturns
from goalfolio.service.prices.months import month_of
from goalfolio.service.prices.reading import Price, PriceFile

_LEAST_FACTOR = 1.4
"""Below a split of 3 for 2, and above the crash of October 1987."""
_LEAST_MULTIPLE = 7
"""Of the file's median move. That is nearly five standard deviations."""
_MOST_SHOWN = 3


def jump_warnings(file: PriceFile, returns: MonthlyReturns) -> list[str]:
    """Only for the jumps that are part of `returns`."""
    moves = abs(np.diff(np.log([price.value for price in file.prices])))
    least = max(np.log(_LEAST_FACTOR), _LEAST_MULTIPLE * np.median(moves))
    jumps = [
        _described(file.prices[step], file.prices[step + 1])
        for step in np.flatnonzero(moves > least).tolist()
        if 0 <= month_of(file.prices[step + 1].date) - returns.first < len(returns)
    ]
    if len(jumps) > _MOST_SHOWN:
        jumps[_MOST_SHOWN:] = [f"{len(jumps):,} moves in all are as large."]
    return [f"{file.label}: {jump}" for jump in jumps]


def _described(before: Price, after: Price) -> str:
    low, high = sorted((before.value, after.value))
    ratio = Fraction(high / low).limit_denominator(2 if high < 2.75 * low else 1)
    new, old = ratio.as_integer_ratio() if after.value < before.value else (1 / ratio).as_integer_ratio()
    return (
        f"on {after.date} (line {after.line}) the price goes from {before.value:g} to {after.value:g}. That looks like "
        f"an unadjusted split of about {new:,} for {old:,}, or a wrong price; it is counted as a return."
    )
