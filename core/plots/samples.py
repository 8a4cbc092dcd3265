"""The decisions of one moment over a mesh of portfolios, by the code that serves actions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from goalfolio.core.advice.grid import decide_in_slices
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.compiled import Floats


@dataclass(frozen=True)
class Samples:
    """`order` and `paid` are indexed [y, x], as an image is."""

    x: Floats
    order: Floats
    paid: Floats
    target_cash: Floats
    target_stock: Floats
    """Where each order leads, before any payment."""

    @classmethod
    def over_holdings(cls, snapshot: PolicySnapshot, points: int) -> Self:
        """x is cash, and y is stock."""
        axis = np.linspace(0.0, snapshot.span, points)
        return cls._decide(snapshot, axis, *np.meshgrid(axis, axis))

    @classmethod
    def over_mixes(cls, snapshot: PolicySnapshot, most: float, wealths: int, shares: int) -> Self:
        """x is wealth up to `most`, and y its share in stock."""
        wealth, share = np.linspace(0.0, most, wealths + 1)[1:], np.linspace(0.0, 1.0, shares)
        return cls._decide(snapshot, wealth, np.outer(1 - share, wealth), np.outer(share, wealth))

    @classmethod
    def _decide(cls, snapshot: PolicySnapshot, x: Floats, cash: Floats, stock: Floats) -> Self:
        rounded = snapshot.manifest.rounded
        decisions = decide_in_slices(snapshot, rounded(cash), rounded(stock))
        order, paid = (decisions[column].reshape(cash.shape) for column in ("order", "paid"))
        trades = decisions[(decisions["order"] != 0) & ((cash + stock).ravel() <= snapshot.span)]
        return cls(x, order, paid, trades["cash"] + trades["paid"], trades["stock"])


def distinct(x: Floats, y: Floats, width: float, height: float) -> tuple[Floats, Floats]:
    """One of the points in each cell of a fine mesh over the picture, since thousands lie on top of each other."""
    _, first = np.unique(np.round(250 * x / width) * 1000 + np.round(250 * y / height), return_index=True)
    return x[first], y[first]
