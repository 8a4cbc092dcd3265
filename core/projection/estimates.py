"""Sums up the paths: means and percentiles, each with its standard error."""

import math

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.ledger import Ledger
from goalfolio.core.projection.results import Comparison, GoalOdds, Percentiles, Performance, Wealth
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.solution.manifest import Manifest

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def performance(ledger: Ledger, timeline: Timeline) -> Performance:
    goals = list(
        map(_odds, timeline.goal_sizes, ledger.unpaid, ledger.reached(0.0), ledger.reached(0.01), ledger.minimum_missed)
    )
    return Performance(
        *_mean(ledger.loss),
        *_mean(ledger.trades),
        *_mean(ledger.fees),
        goals,
        taxes=float(ledger.taxes.mean()),
        advisory_fees=float(ledger.advisory_fees.mean()),
    )


def comparison(strategy: str, theirs: Ledger, advised: Ledger, timeline: Timeline) -> Comparison:
    """The gain is taken path by path, so that the luck that both share drops out of its error."""
    gain, error = _mean(theirs.loss - advised.loss)
    own = vars(performance(theirs, timeline))
    return Comparison(**own, strategy=strategy, policy_gain=gain, policy_gain_standard_error=error)


def wealth(ledger: Ledger, manifest: Manifest, t: float) -> Wealth:
    """A percentile's error is half the distance between those one binomial error to either side of it."""
    ordered = np.sort(ledger.cash + ledger.stock)
    spread = np.sqrt(LEVELS * (1 - LEVELS) / len(ordered))
    low, middle, high = _quantiles(ordered, np.array([LEVELS - spread, LEVELS, LEVELS + spread]))
    errors = Percentiles(*manifest.rounded((high - low) / 2).tolist())
    return Wealth(
        **vars(Percentiles(*manifest.rounded(middle).tolist())),
        t=t,
        date=manifest.nearest_date(t),
        standard_errors=errors,
    )


def _odds(goal: str, unpaid: Floats, in_full: Floats, nearly: Floats, missed: NDArray[np.bool_]) -> GoalOdds:
    funded = np.where(unpaid < 1 - 1e-12, 1 - unpaid, 0.0)
    percentiles = Percentiles(*_quantiles(np.sort(funded), LEVELS).tolist())
    return GoalOdds(goal, *_mean(in_full), *_mean(funded), percentiles, *_mean(nearly), *_mean((~missed).astype(float)))


def _mean(sample: Floats) -> tuple[float, float]:
    """With its standard error. Counted from the first path, so that paths which all agree have none."""
    deviations = sample - sample[0]
    return float(sample[0] + deviations.mean()), float(deviations.std(ddof=1)) / math.sqrt(len(sample))


def _quantiles(ordered: Floats, levels: Floats) -> Floats:
    """As `np.quantile`, which would partition the sorted sample again."""
    return np.interp(levels * (len(ordered) - 1), np.arange(len(ordered), dtype=float), ordered)
