"""Sums up the paths: means and percentiles, with their standard errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.ledger import Ledger
from goalfolio.core.projection.results import Comparison, GoalOdds, Percentiles, Performance, StockShare, Wealth
from goalfolio.core.projection.timeline import Timeline

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


@dataclass(frozen=True)
class Estimator:
    timeline: Timeline
    is_sample: bool
    """Whether the paths are independent draws. If not, every standard error is 0."""

    def performance(self, ledger: Ledger) -> Performance:
        reached = ledger.reached(0.0), ledger.reached(0.01)
        return Performance(
            *self._mean(ledger.loss),
            *self._mean(ledger.trades),
            *self._mean(ledger.fees),
            list(map(self._odds, self.timeline.goal_sizes, ledger.unpaid, *reached, ledger.minimum_missed)),
            taxes=float(ledger.taxes.mean()),
            advisory_fees=float(ledger.advisory_fees.mean()),
            drawdown=_percentiles(ledger.drawdown),
            turnover=_percentiles(_ratio(ledger.traded, ledger.wealth_years)),
            tax_percentiles=_percentiles(ledger.taxes),
        )

    def comparison(self, strategy: str, theirs: Ledger, advised: Ledger) -> Comparison:
        """The gain is taken path by path, so that the luck that both share drops out of its error."""
        gain, error = self._mean(theirs.loss - advised.loss)
        own = vars(self.performance(theirs))
        return Comparison(**own, strategy=strategy, policy_gain=gain, policy_gain_standard_error=error)

    def wealth(self, ledger: Ledger, t: float) -> Wealth:
        """A percentile's error is half the distance between those one binomial error to either side of it."""
        ordered, manifest = np.sort(ledger.cash + ledger.stock), self.timeline.manifest
        spread = self.is_sample * np.sqrt(LEVELS * (1 - LEVELS) / len(ordered))
        low, middle, high = _quantiles(ordered, np.array([LEVELS - spread, LEVELS, LEVELS + spread]))
        errors = Percentiles(*manifest.rounded((high - low) / 2).tolist())
        return Wealth(
            **vars(Percentiles(*manifest.rounded(middle).tolist())),
            t=t,
            date=manifest.nearest_date(t),
            standard_errors=errors,
        )

    def stock_share(self, ledger: Ledger, t: float) -> StockShare:
        shares = _percentiles(_ratio(ledger.stock, ledger.cash + ledger.stock))
        return StockShare(**vars(shares), t=t, date=self.timeline.manifest.nearest_date(t))

    def _odds(self, goal: str, unpaid: Floats, in_full: Floats, nearly: Floats, missed: NDArray[np.bool_]) -> GoalOdds:
        funded, mean = funded_shares(unpaid), self._mean
        return GoalOdds(
            goal, *mean(in_full), *mean(funded), _percentiles(funded), *mean(nearly), *mean((~missed).astype(float))
        )

    def _mean(self, sample: Floats) -> tuple[float, float]:
        """With its standard error. Paths that all agree give exactly their value, and no error."""
        deviations = sample - sample[0]
        error = float(deviations.std(ddof=1)) / math.sqrt(len(sample)) if self.is_sample else 0.0
        return float(sample.mean() if deviations.any() else sample[0]), error


def funded_shares(unpaid: Floats) -> Floats:
    return np.where(unpaid < 1 - 1e-12, 1 - unpaid, 0.0)


def _ratio(parts: Floats, wholes: Floats) -> Floats:
    return np.divide(parts, wholes, out=np.zeros(len(parts)), where=wholes > 0)


def _percentiles(sample: Floats) -> Percentiles:
    return Percentiles(*_quantiles(np.sort(sample), LEVELS).tolist())


def _quantiles(ordered: Floats, levels: Floats) -> Floats:
    """As `np.quantile`, which would partition the sorted sample again."""
    return np.interp(levels * (len(ordered) - 1), np.arange(len(ordered), dtype=float), ordered)
