"""The broker's fee: the one definition that the solver, the actions and the simulations all use.

A sum of terms `fixed + clip(rate * size, min, max)` is piecewise linear in the size of the order. So it is
kept as a table with a row for each piece: an order on SIDE with ABOVE < size <= UP_TO costs
`FIXED + RATE * size`. The rows of a side are in order and cover every size.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, lean_kernel

BUY, HOLD, SELL = 1, 0, -1
SIDE, ABOVE, UP_TO, FIXED, RATE = range(5)
UNBOUNDED = 1e200
"""Larger than any money or shortfall, yet finite, as vectorised code requires."""

Fees: TypeAlias = Floats


@dataclass(frozen=True)
class Term:
    """One line of a broker's price list."""

    sides: tuple[int, ...] = (BUY, SELL)
    fixed: float = 0.0
    rate: float = 0.0
    min: float = 0.0
    max: float = math.inf
    above: float = 0.0
    up_to: float = math.inf

    def bends(self) -> Iterator[float]:
        """The sizes at which the term changes its formula."""
        yield from (self.above, self.up_to)
        if self.rate > 0:
            yield from (self.min / self.rate, self.max / self.rate)

    def line(self, size: float) -> tuple[float, float]:
        """The fixed part and the rate that the term charges around `size`."""
        if not self.above < size <= self.up_to:
            return 0.0, 0.0
        if self.min < self.rate * size < self.max:
            return self.fixed, self.rate
        return self.fixed + min(max(self.rate * size, self.min), self.max), 0.0


def tabulate(terms: Sequence[Term]) -> Fees:
    """The table of pieces for the sum of `terms`."""
    return np.array(
        [(side, *piece) for side in (SELL, BUY) for piece in _pieces([t for t in terms if side in t.sides])]
    )


def _pieces(terms: Sequence[Term]) -> Iterable[list[float]]:
    bends = {size for term in terms for size in term.bends() if size < UNBOUNDED}
    pieces: list[list[float]] = []
    for above, up_to in pairwise(sorted({0.0, UNBOUNDED, *bends})):
        lines = [term.line((above + up_to) / 2) for term in terms]
        line = [math.fsum(fixed for fixed, _ in lines), math.fsum(rate for _, rate in lines)]
        if pieces and pieces[-1][2:] == line:
            pieces[-1][1] = up_to
        else:
            pieces.append([above, up_to, *line])
    return pieces


def in_minor_units(money: NDArray[Any], units: float | Floats) -> Floats:
    """2499.99 * 100 falls just short of 249999 in floating point, which would put that order in the next tier."""
    scaled: Floats = money * units
    return np.asarray(np.where(abs(scaled - scaled.round()) <= 4e-16 * abs(scaled), scaled.round(), scaled), float)


def rescaled(fees: Fees, factor: float) -> Fees:
    """The same fees in a unit in which all money is `factor` times as much."""
    scaled = in_minor_units(fees, np.array([1, factor, factor, factor, 1]))
    scaled[fees[:, UP_TO] == UNBOUNDED, UP_TO] = UNBOUNDED
    return scaled


def is_flat(fees: Fees) -> bool:
    """Whether every order costs the same."""
    return len(fees) == 2 and bool(fees[0, RATE] == fees[1, RATE] == 0 and fees[0, FIXED] == fees[1, FIXED])


@lean_kernel
def fee(fees: Fees, side: int, size: float) -> float:
    """What an order costs. No order, no fee."""
    for piece in fees:
        if piece[SIDE] == side and piece[ABOVE] < size <= piece[UP_TO]:
            return float(piece[FIXED] + piece[RATE] * size)
    return 0.0


@lean_kernel
def largest_buy(fees: Fees, budget: float, fee_share: float) -> float:
    """The largest size with `size + fee_share * fee <= budget`, or 0."""
    largest = 0.0
    for piece in fees:
        size = min((budget - fee_share * piece[FIXED]) / (1 + fee_share * piece[RATE]), piece[UP_TO])
        if piece[SIDE] == BUY and size > piece[ABOVE]:
            largest = size
    return largest


@lean_kernel
def smallest_sale(fees: Fees, need: float, fee_share: float) -> float:
    """The smallest size with `size - fee_share * fee >= need`, or 0 if nothing is needed."""
    if need <= 0:
        return 0.0
    for piece in fees:
        size = (need + fee_share * piece[FIXED]) / (1 - fee_share * piece[RATE])
        if piece[SIDE] == SELL and size <= piece[UP_TO]:
            return float(max(size, piece[ABOVE] * (1 + 1e-15)))
    return UNBOUNDED


@lean_kernel
def richest_sale(fees: Fees, stock: float) -> float:
    """The size that raises most cash: all of `stock`, unless a dearer tier or the fee itself eats the rest."""
    best_size, best_proceeds = 0.0, 0.0
    for piece in fees:
        size = min(stock, piece[UP_TO])
        proceeds = size - piece[FIXED] - piece[RATE] * size
        if piece[SIDE] == SELL and size > piece[ABOVE] and proceeds > best_proceeds:
            best_size, best_proceeds = size, proceeds
    return best_size
