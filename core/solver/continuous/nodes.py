"""Places a period's `nodes`: exactly on the levels at which V has a kink, and between them densest where V bends.

The density is a sum of clusters. Each has `weight * asinh((x - centre) / width)` cells below x: evenly spaced within
a width of its centre, and geometrically beyond. A `Focus` has atan for asinh, and so adds no cells far away.
"""

import math
from collections.abc import Iterator

import numpy as np

from goalfolio.core.kernels.compiling import Floats, kernel, lean_kernel
from goalfolio.core.model.fees import ABOVE, FIXED, RATE, SELL, SIDE, UP_TO, Fees, smallest_sale
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing import Resolution
from goalfolio.core.solution.continuous import JUST_SHORT, TimeSlice
from goalfolio.core.solver.continuous.stages import MANY_DEPOSITS, PeriodNodes, spare_nodes

CENTRE, WIDTH, WEIGHT, LOWEST = range(4)
"""The columns of `clusters`, which has a row for each cluster. Below its LOWEST level a cluster adds nothing."""
FOCUS = -1.0
"""As a cluster's LOWEST, marks a focus."""
KINK_WIDTH = 0.01
LEAST_IMPORTANCE = 0.05
"""A due date with a smaller share of the loss that is still open gets no cluster."""

Cluster = tuple[float, float, float, float]


def clusters_for(problem: Problem, period: Period, resolution: Resolution, top: float) -> Floats:
    clusters = np.array(list(_clusters_by_share(problem, period, top)))
    _shares_to_weights(clusters, resolution.nodes, top)
    if period.start > 0 or not resolution.foci:
        return clusters
    foci = [(level, width, weight * resolution.nodes, FOCUS) for level, width, weight in resolution.foci]
    return np.vstack([clusters, foci])


def _clusters_by_share(problem: Problem, period: Period, top: float) -> Iterator[Cluster]:
    """The clusters, each with its share of the cells in place of its WEIGHT."""
    safe = period.safe_cash
    yield 0.0, safe, 0.3, 0.0
    yield top, KINK_WIDTH * safe, 0.15, 0.0
    for least in (period.future_deposits[0], period.future_deposits[len(period.future_deposits) // 2 - 1]):
        if least < safe:
            yield _low_wealth_cluster(problem, least, safe - least, problem.horizon, 0.15)
    for t, cash, importance in period.milestones:
        if importance > LEAST_IMPORTANCE * period.worst:
            share = 0.15 * math.sqrt(importance / period.worst)
            smoothing = min(0.3 * problem.market.sigma * math.sqrt(t - period.end), 1.0)
            yield cash, (KINK_WIDTH + smoothing) * cash, share, 0.0
            yield _low_wealth_cluster(problem, 0.0, cash, t, share)


def _low_wealth_cluster(problem: Problem, least: float, need: float, years: float, share: float) -> Cluster:
    """Geometric cells, down to the wealth from which the market could still bring a client near what they need."""
    market = problem.market
    e_folds = min(max(market.mu - market.r, 0.0) * years + market.sigma * math.sqrt(years), 15.0)
    return least, 0.2 * need * math.exp(-e_folds), share * max(e_folds / 2.5, 1.0), least


@lean_kernel
def _shares_to_weights(clusters: Floats, cells: int, top: float) -> None:
    total = clusters[:, WEIGHT].sum()
    for k in range(len(clusters)):
        share, clusters[k, WEIGHT] = clusters[k, WEIGHT] / total, 1.0
        own = clusters[k : k + 1]
        clusters[k, WEIGHT] = cells * share / (rank(own, top) - rank(own, 0.0))


@lean_kernel
def rank(clusters: Floats, level: float) -> float:
    """The number of cells below `level`, plus a constant."""
    cells = 0.0
    for cluster in clusters:
        distance = (max(level, cluster[LOWEST]) - cluster[CENTRE]) / cluster[WIDTH]
        cells += cluster[WEIGHT] * (math.atan(distance) if cluster[LOWEST] == FOCUS else math.asinh(distance))
    return cells


@lean_kernel
def level_of(clusters: Floats, cells: float, low: float, high: float) -> float:
    """Invert `rank` between two levels, to a hundredth of a cell, by bisection."""
    level = (low + high) / 2
    while low < level < high:
        excess = rank(clusters, level) - cells
        if abs(excess) < 0.01:
            break
        low, high = (low, level) if excess > 0 else (level, high)
        level = (low + high) / 2
    return level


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
