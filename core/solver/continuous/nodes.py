"""Places a period's `nodes`: exactly on the levels at which V has a kink, and between them as `clusters` says."""

import math

import numpy as np

from goalfolio.core.base.compiled import Floats, kernel, lean_kernel
from goalfolio.core.model.fees import ABOVE, FIXED, RATE, SELL, SIDE, UP_TO, Fees, smallest_sale
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing.resolution import Resolution
from goalfolio.core.solution.format1.layout import JUST_SHORT, TimeSlice
from goalfolio.core.solver.continuous.clusters import clusters_for, level_of, rank
from goalfolio.core.solver.continuous.stages import MANY_DEPOSITS, PeriodNodes, spare_nodes

MOST_KINKS, LEAST_KINK = 6, 1e-4
"""At most so many kinks of the next period get nodes, and only if missing one could put V off by so much."""
SMALL_PAYMENT = 0.2
"""Before a payment under this share of the safe cash, the nodes are the next period's, moved up by the payment.
Interpolating at each of many payments would act like extra volatility."""
SAME_LEVEL = 1e-10
NO_SPARE = np.empty(0, np.int64)
DEPOSIT_GAP, MOVED_GAP = 0.25, 0.65
"""The least distance, in cells, from other nodes to a node for the deposits to come, and to a moved node."""


def safe_level(problem: Problem, period: Period) -> float:
    """The wealth at which selling secures every open goal, whenever in the period and however it is held."""
    fees = (_fee_to_raise(problem, period.safe_cash, t) for t in (period.start, period.end))
    return period.safe_cash + max(fees)


def _fee_to_raise(problem: Problem, cash: float, t: float) -> float:
    growth = math.exp(problem.market.r * t)
    return _dearest_sale(problem.fees, cash * growth) / growth


@lean_kernel
def _dearest_sale(fees: Fees, cash: float) -> float:
    size, dearest = smallest_sale(fees, cash, 1.0), 0.0
    for piece in fees:
        if piece[SIDE] == SELL and piece[ABOVE] < size:
            dearest = max(dearest, piece[FIXED] + piece[RATE] * min(size, piece[UP_TO]))
    return dearest


def uniform_nodes(cell: float, top: float) -> PeriodNodes:
    """Even cells up to `top`, or the first node above it."""
    return PeriodNodes(cell * np.arange(max(2, math.ceil(top / cell - SAME_LEVEL)) + 1, dtype=np.float64), NO_SPARE)


def placed_nodes(problem: Problem, period: Period, resolution: Resolution, later: TimeSlice) -> PeriodNodes:
    """The nodes from 0 to the safe level. `later` is the solution just after the period's goals are paid."""
    top, due = safe_level(problem, period), period.due
    payable = period.curve.paid[period.curve.forced :][-MOST_KINKS:]
    inherited = _sharp_kinks(later.values, later.grid.nodes, later.grid.floor, payable)
    exact = np.concatenate(([period.future_deposits[0], *_own_kinks(problem, period)], payable, inherited))
    moved = later.grid.nodes[later.grid.floor :] + (due - later.future_deposits)
    if due >= SMALL_PAYMENT * period.safe_cash:
        moved = moved[:0]
    deposits = np.array(period.future_deposits)
    nodes, ranks = _place(clusters_for(problem, period, resolution, top), exact, deposits, moved, top)
    if len(deposits) <= MANY_DEPOSITS:
        return PeriodNodes(nodes, NO_SPARE)
    return PeriodNodes(nodes, spare_nodes(ranks, np.isin(nodes, deposits) & ~np.isin(nodes, exact)))


def _own_kinks(problem: Problem, period: Period) -> list[float]:
    due, essential = period.due, period.curve.paid[period.curve.forced]
    fee = _fee_to_raise(problem, due, period.end)
    kinks = [due, essential, period.safe_cash, due + fee]
    if fee / due * period.importance > LEAST_KINK / 10:
        # With a cent too little cash an essential goal costs a fee, so V jumps.
        kinks.append(essential * (1 - JUST_SHORT))
    return kinks


@kernel
def _sharp_kinks(values: Floats, nodes: Floats, floor: int, payments: Floats) -> Floats:
    """The cash from which one of `payments` leads to a kink in V with no stock, which no diffusion smooths."""
    bends, sharpness = np.zeros(len(nodes)), np.zeros(len(nodes))
    for i in range(floor + 1, len(nodes) - 1):
        left, right = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        turn = (values[i + 1, i + 1] - values[i, i]) / right - (values[i, i] - values[i - 1, i - 1]) / left
        bends[i] = abs(turn) * max(left, right) / 4
    for i in range(floor + 1, len(nodes) - 1):
        sharpness[i] = bends[i] if bends[i] > 3 * max(bends[i - 1], bends[i + 1]) else 0.0
    levels, count = np.empty(MOST_KINKS * len(payments)), 0
    for _ in range(MOST_KINKS):
        sharpest = np.argmax(sharpness)
        if sharpness[sharpest] > LEAST_KINK:
            for payment in payments:
                levels[count] = nodes[sharpest] - nodes[floor] + payment
                count += 1
        sharpness[sharpest] = 0.0
    return levels[:count]


@kernel
def _place(
    clusters: Floats, exact: Floats, future_deposits: Floats, moved: Floats, top: float
) -> tuple[Floats, Floats]:
    """Put nodes on the given levels, in that order of priority, and then fill the gaps by the clusters.

    Returns the nodes and their ranks.
    """
    count = int(rank(clusters, top) - rank(clusters, 0.0))
    nodes = np.empty(2 * count + 2 * (len(exact) + len(future_deposits) + len(moved)))
    ranks = np.empty_like(nodes)
    nodes[0], nodes[1], ranks[0], ranks[1] = 0.0, top, rank(clusters, 0.0), rank(clusters, top)
    size = _insert(clusters, nodes, ranks, 2, exact, 0.0)
    size = _insert(clusters, nodes, ranks, size, future_deposits, DEPOSIT_GAP)
    size = _insert(clusters, nodes, ranks, size, moved, MOVED_GAP)
    filled, places, total = np.empty_like(nodes), np.empty_like(nodes), 1
    filled[0], places[0] = 0.0, ranks[0]
    for k in range(1, size):
        cells = max(1, round(ranks[k] - ranks[k - 1]))
        for cell in range(1, cells):
            place = ranks[k - 1] + (ranks[k] - ranks[k - 1]) * cell / cells
            level = level_of(clusters, place, filled[total - 1], nodes[k])
            if _apart(filled[total - 1], level, nodes[k]):
                filled[total], places[total] = level, place
                total += 1
        filled[total], places[total] = nodes[k], ranks[k]
        total += 1
    return filled[:total], places[:total]


@lean_kernel
def _insert(clusters: Floats, nodes: Floats, ranks: Floats, size: int, levels: Floats, gap: float) -> int:
    """Insert into the sorted `nodes[:size]` each level that is `gap` cells from its neighbours."""
    for level in levels:
        k = size
        while k > 0 and nodes[k - 1] > level:
            k -= 1
        if k == size or not _apart(nodes[k - 1], level, nodes[k]):
            continue
        place = rank(clusters, level)
        if min(place - ranks[k - 1], ranks[k] - place) >= gap:
            for later in range(size, k, -1):
                nodes[later], ranks[later] = nodes[later - 1], ranks[later - 1]
            nodes[k], ranks[k] = level, place
            size += 1
    return size


@lean_kernel
def _apart(below: float, level: float, above: float) -> bool:
    """Whether both gaps are more than rounding noise, since the finite differences divide by them."""
    return min(level - below, above - level) > SAME_LEVEL * level
