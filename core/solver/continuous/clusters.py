"""How dense the nodes are at each level: densest where V bends.

Density is a sum of clusters, each with `weight * asinh((x - centre) / width)` cells below x: evenly spaced within a
width of its centre, and geometrically beyond. A focus has atan for asinh, and so no long tails.
"""

import math
from collections.abc import Iterator

import numpy as np

from goalfolio.core.base.compiled import Floats, lean_kernel
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing.resolution import Resolution

CENTRE, WIDTH, WEIGHT, LOWEST = range(4)
"""The columns of a table of clusters. Below its LOWEST level a cluster adds nothing."""
FOCUS = -1.0
"""As a cluster's LOWEST, marks a focus."""
KINK_WIDTH = 0.01
WEIGHTY = 0.05
"""A goal that is less of the shortfall still open gets no cluster."""

Cluster = tuple[float, float, float, float]


def clusters_for(problem: Problem, period: Period, resolution: Resolution, top: float) -> Floats:
    clusters = np.array(list(_shares(problem, period, top)))
    _shares_to_weights(clusters, resolution.nodes, top)
    if period.start > 0 or not resolution.foci:
        return clusters
    foci = [(level, width, weight * resolution.nodes, FOCUS) for level, width, weight in resolution.foci]
    return np.vstack([clusters, foci])


def _shares(problem: Problem, period: Period, top: float) -> Iterator[Cluster]:
    """Clusters whose WEIGHT is as yet their share of the cells."""
    safe = period.safe_cash
    yield 0.0, safe, 0.3, 0.0
    yield top, KINK_WIDTH * safe, 0.15, 0.0
    for least in (period.future_deposits[0], period.future_deposits[len(period.future_deposits) // 2 - 1]):
        if least < safe:
            yield _for_the_poor(problem, least, safe - least, problem.horizon, 0.15)
    for t, cash, importance in period.milestones:
        if importance > WEIGHTY * period.worst:
            share = 0.15 * math.sqrt(importance / period.worst)
            blur = min(0.3 * problem.market.sigma * math.sqrt(t - period.end), 1.0)
            yield cash, (KINK_WIDTH + blur) * cash, share, 0.0
            yield _for_the_poor(problem, 0.0, cash, t, share)


def _for_the_poor(problem: Problem, least: float, need: float, years: float, share: float) -> Cluster:
    """Geometric cells, down to the wealth from which the market could still bring a client near what they need."""
    e_folds = min(
        max(problem.market.mu - problem.market.r, 0.0) * years + problem.market.sigma * math.sqrt(years), 15.0
    )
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
    """The number of cells below `level`, but for a constant."""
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
