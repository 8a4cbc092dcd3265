"""A table at the next review, as one who may die before it sees it.

    table = P(nobody dies) * own + P(one survives) * that survivor's + P(nobody is left) * what holds at the end

Deposits since the last review count as arriving only for those who are alive at the next.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.lives import all_alive, left_alone
from goalfolio.core.review.expectation import arriving
from goalfolio.core.solution.reviewed import ReviewedManifest


class Fate(NamedTuple):
    """What deaths may do to a household by the next review."""

    chance: float
    survivor: int | None
    """None if the plan ends, as nobody is left, or no goal."""
    lost: float
    """The deposits that no longer arrive, in minor units."""


def fates(manifest: ReviewedManifest, t: float, later: float) -> list[Fate]:
    if not manifest.lives:
        return []
    deposits, found = arriving(manifest, t, later), []
    for number, chance in enumerate(left_alone(manifest.lives, later, t)):
        if (own := manifest.survivors[number]) and own.lasts_until(later):
            found.append(Fate(float(chance), number, deposits - arriving(own, t, later)))
    ends = 1 - float(all_alive(manifest.lives, later, t)) - sum(fate.chance for fate in found)
    return [fate for fate in (*found, Fate(ends, None, deposits)) if fate.chance > 0]


def with_deaths(
    entries: Floats, wealth: Floats, fates: list[Fate], after: Callable[[int | None, Floats], Floats | float]
) -> Floats:
    """`after` gives the entries for a survivor or for the end, at any wealth."""
    mixed = entries * (1 - sum(fate.chance for fate in fates))
    for chance, survivor, lost in fates:
        mixed += chance * after(survivor, np.maximum(wealth - lost, 0.0))
    return mixed


def regridded(entries: Floats, axes: tuple[Floats, Floats], wealth: Floats, shares: Floats) -> Floats:
    """(layers, rows, columns, numbers) from these axes onto others, along straight lines, and flat beyond them."""
    for axis, (old, new) in enumerate(zip(axes, (wealth, shares), strict=True), 1):
        part, cell = np.modf(np.interp(new, old, np.arange(len(old))))
        low, high = (entries.take(cell.astype(int) + step, axis, mode="clip") for step in (0, 1))
        entries = low + part.reshape(-1, *[1] * (3 - axis)) * (high - low)
    return entries
