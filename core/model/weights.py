"""Which portfolio an account's funds count as, and the targets that put them on a portfolio's weights."""

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Records, inline_kernel, lean_kernel
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.funds import FundTerms, fund_fee


@lean_kernel
def nearest_portfolio(terms: FundTerms, lines: Records, allowed: NDArray[np.bool_], value: float) -> tuple[int, float]:
    """The portfolio that the holdings count as, and how far their furthest weight is from it."""
    nearest, least = 0, 3.0
    for k in range(len(allowed)):
        off = 0.0
        for f in range(len(lines) if value > 0 else 0):
            off = max(off, abs(lines[f].value / value - terms.weights[k, f]))
        if off < least - 1e-12 or (off <= least + 1e-12 and allowed[k] and not allowed[nearest]):
            nearest, least = k, off
    for k in range(0 if allowed[nearest] or value <= 0 else len(allowed)):
        if allowed[k] and _is_as_near_as_can_be(terms, lines, terms.weights[k], value):
            return k, 0.0
    return nearest, least


@inline_kernel
def _is_as_near_as_can_be(terms: FundTerms, lines: Records, weights: Floats, value: float) -> bool:
    """Whether no other fund is held, and only whole lots and fees keep the holdings from these weights."""
    off = slack = 0.0
    for f in range(len(lines)):
        line, gap = lines[f], weights[f] * value - lines[f].value
        if weights[f] == 0 and line.value > 0:
            return False
        off, slack = max(off, abs(gap)), slack + (gap > 0) * (line.lot + 2 * fund_fee(terms, f, gap, line.price))
    return off <= slack


@lean_kernel
def spread(lines: Records, weights: Floats, total: float, tolerance: float) -> None:
    """Set targets that sum to `total`, trading as few funds as leave every weight within the `tolerance`.

    The fund that is furthest off is taken first, and those that are traded share their sum by their weights.
    """
    missing = total
    for f in range(len(lines)):
        lines[f].target, lines[f].is_traded, missing = (
            lines[f].value if total > 0 else 0.0,
            False,
            missing - lines[f].value,
        )
    for _ in range(len(lines) if total > 0 else 0):
        furthest, gap, off, is_short = -1, -UNBOUNDED, 0.0, abs(missing) > 1e-9 * total
        for f in range(len(lines)):
            under = weights[f] * total - lines[f].target
            off, own_gap = max(off, abs(under)), np.sign(missing) * under if is_short else abs(under)
            if not lines[f].is_traded and own_gap > gap and (weights[f] > 0 or lines[f].value > 0):
                furthest, gap = f, own_gap
        if furthest < 0 or (off <= tolerance * total and not is_short):
            return
        lines[furthest].is_traded = True
        missing = _share_among_traded(lines, weights, total)


@inline_kernel
def _share_among_traded(lines: Records, weights: Floats, total: float) -> float:
    """Returns the part of `total` that the targets still miss."""
    free, weight, value = total, 0.0, 0.0
    for f in range(len(lines)):
        if lines[f].is_traded:
            weight, value = weight + weights[f], value + lines[f].value
        else:
            free -= lines[f].value
    shared = max(free, 0.0) if weight > 0 else min(max(free, 0.0), value)  # a fund of no weight is never bought
    for f in range(len(lines)):
        if lines[f].is_traded:
            lines[f].target = shared * (weights[f] / weight if weight > 0 else lines[f].value / value)
    return free - shared
