"""Sums up the paths: means and percentiles, each with its standard error."""

import math

import numpy as np

from goalfolio.core.compiled import Floats
from goalfolio.core.projection.answers import Comparison, GoalOdds, Percentiles, Performance, Wealth
from goalfolio.core.projection.portfolios import Portfolios
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.solution.index import Index

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def performance(portfolios: Portfolios, timeline: Timeline) -> Performance:
    goals = [_odds(goal, portfolios, stake) for goal, stake in timeline.stakes.items()]
    return Performance(*_mean(_shortfall(portfolios)), *_mean(portfolios.trades), *_mean(portfolios.fees), goals)


def comparison(strategy: str, theirs: Portfolios, advised: Portfolios, timeline: Timeline) -> Comparison:
    """The gain is taken path by path, so that the luck that both share drops out of its error."""
    gain, error = _mean(_shortfall(theirs) - _shortfall(advised))
    own = vars(performance(theirs, timeline))
    return Comparison(**own, strategy=strategy, policy_gain=gain, policy_gain_standard_error=error)


def wealth(portfolios: Portfolios, index: Index, t: float) -> Wealth:
    """A percentile's error is half the distance between those one binomial error to either side of it."""
    ordered = np.sort(portfolios.cash + portfolios.stock)
    spread = np.sqrt(LEVELS * (1 - LEVELS) / len(ordered))
    low, middle, high = _quantiles(ordered, np.array([LEVELS - spread, LEVELS, LEVELS + spread]))
    errors = Percentiles(*index.rounded((high - low) / 2).tolist())
    return Wealth(
        **vars(Percentiles(*index.rounded(middle).tolist())), t=t, date=index.nearest_date(t), standard_errors=errors
    )


def _odds(goal: str, portfolios: Portfolios, stake: float) -> GoalOdds:
    funded = np.maximum(1 - portfolios.shortfalls[goal] / stake, 0.0)
    percentiles = Percentiles(*_quantiles(np.sort(funded), LEVELS).tolist())
    in_full, nearly = (_mean(portfolios.reached(goal, tolerance)) for tolerance in (0.0, 0.01))
    return GoalOdds(goal, *in_full, *_mean(funded), percentiles, *nearly)


def _shortfall(portfolios: Portfolios) -> Floats:
    return sum(portfolios.shortfalls.values(), np.zeros(len(portfolios.cash)))


def _mean(sample: Floats) -> tuple[float, float]:
    """With its standard error. Counted from the first path, so that paths which all agree have none."""
    deviations = sample - sample[0]
    return float(sample[0] + deviations.mean()), float(deviations.std(ddof=1)) / math.sqrt(len(sample))


def _quantiles(ordered: Floats, levels: Floats) -> Floats:
    """As `np.quantile`, which would partition the sorted sample again."""
    return np.interp(levels * (len(ordered) - 1), np.arange(len(ordered), dtype=float), ordered)
