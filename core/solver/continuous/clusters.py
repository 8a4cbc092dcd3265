"""How dense the nodes are at each level of money: densest where V bends.

The density is a sum of clusters. Each has `weight * asinh((x - centre) / width)` cells below x: evenly spaced within
a width of its centre, and geometrically beyond. A `Focus` has atan for asinh, and so adds no cells far away.
"""

import math
from collections.abc import Iterator

import numpy as np

from goalfolio.core.base.compiled import Floats, lean_kernel
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing.resolution import Resolution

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
