"""Where the nodes go: exactly on the levels at which V has a kink, and densely where it bends.

Density is a sum of clusters, each with `weight * asinh((x - centre) / width)` nodes below x: evenly spaced
within a width of its centre, and geometrically beyond. A focus has atan for asinh, and so no long tails.
"""

import math
from collections.abc import Iterator

import numpy as np

from goalfolio.core.compiled import Floats, kernel, lean_kernel
from goalfolio.core.fees import ABOVE, FIXED, RATE, SELL, SIDE, UP_TO, Fees, smallest_sale
from goalfolio.core.problem import Problem
from goalfolio.core.solver.resolution import Resolution
from goalfolio.core.solver.stretches import Milestone, Stretch

CENTRE, WIDTH, WEIGHT, LOWEST = range(4)
FOCUS = -1.0
"""As a cluster's LOWEST, marks a focus."""
KINK_WIDTH = 0.01
SMALL_PAYMENT = 0.2
"""Of the safe cash. Smaller payments move the nodes, since interpolating at each acts like extra volatility."""
SAME_LEVEL = 1e-10
FLOOR_GAP, MOVED_GAP = 0.25, 0.65
"""How close, in cells, the level of a floor or a moved node may be to another node and still be kept."""


def safe_level(problem: Problem, stretch: Stretch) -> float:
    """The wealth at which selling secures every open goal, whenever in the stretch and however it is held."""
    fees = (_fee_to_raise(problem, stretch.safe_cash, t) for t in (stretch.start, stretch.end))
    return stretch.safe_cash + max(fees)


def _fee_to_raise(problem: Problem, cash: float, t: float) -> float:
    growth = math.exp(problem.r * t)
    return _dearest_sale(problem.fees, cash * growth) / growth


@lean_kernel
def _dearest_sale(fees: Fees, cash: float) -> float:
    size, dearest = smallest_sale(fees, cash, 1.0), 0.0
    for piece in fees:
        if piece[SIDE] == SELL and piece[ABOVE] < size:
            dearest = max(dearest, piece[FIXED] + piece[RATE] * min(size, piece[UP_TO]))
    return dearest


def uniform_nodes(cell: float, top: float) -> Floats:
    """Even cells up to `top`, or the first node above it."""
    return cell * np.arange(max(2, math.ceil(top / cell - SAME_LEVEL)) + 1, dtype=np.float64)


def placed_nodes(
    problem: Problem, stretch: Stretch, resolution: Resolution, later_nodes: Floats, later_floor: float
) -> Floats:
    """The nodes from 0 to the safe level. `later_nodes` are those of the next stretch."""
    top = safe_level(problem, stretch)
    due, essential = stretch.due, stretch.bill.paid[stretch.bill.essential]
    kinks = [essential, due, due + _fee_to_raise(problem, due, stretch.end), stretch.safe_cash]
    if essential > 0 and kinks[2] - due > 1e-5 * due / stretch.importance:
        # With a cent too little cash an essential goal costs a fee, so V jumps.
        kinks.append(essential * (1 - 1e-6))
    exact = np.array([0.0, top, stretch.floors[0], *kinks])
    clusters = _normalised(np.array(list(_clusters(problem, stretch, top))), resolution.nodes, top)
    if stretch.start == 0 and resolution.foci:
        foci = [(level, width, weight * resolution.nodes, FOCUS) for level, width, weight in resolution.foci]
        clusters = np.vstack([clusters, foci])
    floors = np.array([*(milestone.cash for milestone in _weighty(stretch)), *stretch.floors])
    moved = later_nodes + (due - later_floor) if due < SMALL_PAYMENT * stretch.safe_cash else later_nodes[:0]
    return _place(clusters, exact, floors, moved[moved > due], top)


def _weighty(stretch: Stretch) -> Iterator[Milestone]:
    return (m for m in stretch.milestones if m.importance > 0.05 * stretch.worst)


def _clusters(problem: Problem, stretch: Stretch, top: float) -> Iterator[tuple[float, float, float, float]]:
    """Rows of CENTRE, WIDTH, WEIGHT (as yet its share of the nodes) and the LOWEST level that it covers."""
    safe = stretch.safe_cash
    yield 0.0, safe, 0.3, 0.0
    yield top, KINK_WIDTH * safe, 0.15, 0.0
    # The poor matter down to the wealth from which the market could still carry them near a goal.
    middle_floor = stretch.floors[len(stretch.floors) // 2 - 1]
    for floor in (stretch.floors[0], middle_floor):
        if floor < safe:
            yield floor, _reach(problem, safe - floor, problem.horizon), 0.15, floor
    for t, cash, importance in _weighty(stretch):
        share = math.sqrt(importance / stretch.worst)
        blur = min(0.3 * problem.sigma * math.sqrt(t - stretch.end), 1.0)
        yield cash, (KINK_WIDTH + blur) * cash, 0.15 * share, 0.0
        yield 0.0, _reach(problem, cash, t), 0.15 * share, 0.0


def _reach(problem: Problem, level: float, years: float) -> float:
    exponent = max(problem.mu - problem.r, 0.0) * years + problem.sigma * math.sqrt(years)
    return 0.2 * level * math.exp(-min(exponent, 15.0))


@kernel
def _normalised(clusters: Floats, count: int, top: float) -> Floats:
    """Turn shares of `count` cells into weights."""
    shares = clusters[:, WEIGHT].sum()
    for k in range(len(clusters)):
        share, clusters[k, WEIGHT] = clusters[k, WEIGHT] / shares, 1.0
        own = clusters[k : k + 1]
        clusters[k, WEIGHT] = count * share / (_rank(own, top) - _rank(own, 0.0))
    return clusters


@kernel
def _place(clusters: Floats, exact: Floats, floors: Floats, moved: Floats, top: float) -> Floats:
    count = int(_rank(clusters, top) - _rank(clusters, 0.0))
    nodes = np.empty(2 * count + 2 * (len(exact) + len(floors) + len(moved)))
    ranks = np.empty_like(nodes)
    nodes[0], nodes[1], ranks[0], ranks[1] = 0.0, top, _rank(clusters, 0.0), _rank(clusters, top)
    size = _admit(clusters, nodes, ranks, 2, exact, 0.0)
    size = _admit(clusters, nodes, ranks, size, floors, FLOOR_GAP)
    size = _admit(clusters, nodes, ranks, size, moved, MOVED_GAP)
    filled, total = np.zeros_like(nodes), 1
    for k in range(1, size):
        cells = max(1, round(ranks[k] - ranks[k - 1]))
        for cell in range(1, cells):
            rank = ranks[k - 1] + (ranks[k] - ranks[k - 1]) * cell / cells
            filled[total] = _level_of(clusters, rank, filled[total - 1], nodes[k])
            total += 1
        filled[total] = nodes[k]
        total += 1
    return filled[:total]


@lean_kernel
def _admit(clusters: Floats, nodes: Floats, ranks: Floats, size: int, levels: Floats, gap: float) -> int:
    """Insert into the sorted `nodes[:size]` each level that is `gap` cells from its neighbours."""
    for level in levels:
        k = size
        while k > 0 and nodes[k - 1] > level:
            k -= 1
        if k == size or min(level - nodes[k - 1], nodes[k] - level) <= SAME_LEVEL * level:
            continue
        rank = _rank(clusters, level)
        if min(rank - ranks[k - 1], ranks[k] - rank) >= gap:
            for later in range(size, k, -1):
                nodes[later], ranks[later] = nodes[later - 1], ranks[later - 1]
            nodes[k], ranks[k] = level, rank
            size += 1
    return size


@lean_kernel
def _rank(clusters: Floats, level: float) -> float:
    """The number of cells below `level`, but for a constant."""
    rank = 0.0
    for cluster in clusters:
        distance = (max(level, cluster[LOWEST]) - cluster[CENTRE]) / cluster[WIDTH]
        rank += cluster[WEIGHT] * (math.atan(distance) if cluster[LOWEST] == FOCUS else math.asinh(distance))
    return rank


@lean_kernel
def _level_of(clusters: Floats, rank: float, low: float, high: float) -> float:
    """Invert `_rank` between two levels, to a hundredth of a cell, by bisection."""
    level = (low + high) / 2
    for _ in range(2000):
        excess = _rank(clusters, level) - rank
        if abs(excess) < 0.01:
            break
        low, high = (low, level) if excess > 0 else (level, high)
        level = (low + high) / 2
    return level
