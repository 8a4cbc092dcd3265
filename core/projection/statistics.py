"""Sums up the paths: means and percentiles with their standard errors, and the worst windows of history."""

import math
from dataclasses import dataclass
from operator import not_

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.projection.ledger import Flags, Ledger
from goalfolio.core.projection.results import (
    Comparison,
    GoalOdds,
    GoalOutcome,
    Outcome,
    Percentiles,
    Performance,
    RuleOutcome,
    StockShare,
    Wealth,
    Window,
)
from goalfolio.core.projection.scenarios import Scenario
from goalfolio.core.projection.timeline import ENDED, ReviewDate, Timeline

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
FEWEST_ALIVE = 0.01
"""Figures for those alive end once they are fewer than this share of the paths."""


@dataclass(frozen=True)
class Estimator:
    timeline: Timeline
    is_sample: bool
    """Whether the paths are independent draws. If not, every standard error is 0."""

    def performance(self, ledger: Ledger) -> Performance:
        by_goal = ledger.funded, ledger.missed, ledger.reached(0.01), ledger.minimum_missed
        goals = list(map(self._odds, self.timeline.goal_sizes, *by_goal))
        return Performance(
            *self.mean(ledger.shortfall),
            *self.mean(ledger.trades),
            *self.mean(ledger.fees),
            goals,
            taxes=float(ledger.taxes.mean()),
            advisory_fees=float(ledger.advisory_fees.mean()),
            drawdown=percentiles(ledger.drawdown),
            turnover=percentiles(ratio(ledger.traded, ledger.wealth_years)),
            tax_percentiles=percentiles(ledger.taxes),
            goals_shortfall=self.mean(ledger.loss)[0],
            leftover=percentiles(ledger.left) if self.timeline.manifest.economy else None,
        )

    def comparison(self, strategy: str, own: Performance, theirs: Ledger, advised: Ledger) -> Comparison:
        """The gain is taken path by path, so that the luck that both share drops out of its error."""
        gain, error = self.mean(theirs.shortfall - advised.shortfall)
        return Comparison(**vars(own), strategy=strategy, policy_gain=gain, policy_gain_standard_error=error)

    def wealth(self, ledger: Ledger, review: ReviewDate) -> Wealth:
        """A percentile's error is half the distance between those one binomial error to either side of it."""
        manifest, t, alive = self.timeline.manifest, review.situation.t, review.households != ENDED
        ordered = np.sort(((ledger.cash + ledger.stock) / manifest.money_unit(review.conditions[:, 0]))[alive])
        spread = self.is_sample * np.sqrt(LEVELS * (1 - LEVELS) / len(ordered))
        low, middle, high = _quantiles(ordered, np.array([LEVELS - spread, LEVELS, LEVELS + spread]))
        errors = Percentiles(*manifest.rounded((high - low) / 2).tolist())
        return Wealth(
            **vars(Percentiles(*manifest.rounded(middle).tolist())),
            t=t,
            date=manifest.nearest_date(t),
            standard_errors=errors,
        )

    def stock_share(self, ledger: Ledger, review: ReviewDate) -> StockShare:
        t = review.situation.t
        shares = percentiles(ratio(ledger.stock, ledger.cash + ledger.stock)[review.households != ENDED])
        return StockShare(**vars(shares), t=t, date=self.timeline.manifest.nearest_date(t))

    def _odds(self, goal: str, funded: Floats, missed: Flags, nearly: Flags, minimum_missed: Flags) -> GoalOdds:
        met, at_99, minimum = (self.mean(each.astype(float)) for each in (~missed, nearly, ~minimum_missed))
        return GoalOdds(goal, *met, *self.mean(funded), percentiles(funded), *at_99, *minimum)

    def mean(self, sample: Floats) -> tuple[float, float]:
        """With its standard error. Paths that all agree give exactly their value, and no error."""
        deviations = sample - sample[0]
        error = float(deviations.std(ddof=1)) / math.sqrt(len(sample)) if self.is_sample else 0.0
        return float(sample.mean() if deviations.any() else sample[0]), error


def ratio(parts: Floats, wholes: Floats) -> Floats:
    return np.divide(parts, wholes, out=np.zeros(len(parts)), where=wholes > 0)


def percentiles(sample: Floats) -> Percentiles:
    return Percentiles(*_quantiles(np.sort(sample), LEVELS).tolist())


def _quantiles(ordered: Floats, levels: Floats) -> Floats:
    """As `np.quantile`, which would partition the sorted sample again."""
    return np.interp(levels * (len(ordered) - 1), np.arange(len(ordered), dtype=float), ordered)


WORST_WINDOWS = 5


def worst_windows(scenario: Scenario, advised: Ledger, rules: dict[str, Ledger]) -> list[Window]:
    """By weighted shortfall, and where that is equal by the least wealth left. Empty unless the paths are windows.

    With people, a window's figures are the means over its lives.
    """
    if scenario.past is None or (count := scenario.windows) is None:
        return []
    goals = list(scenario.timeline.goal_sizes)
    order = np.array([advised.cash + advised.stock, -advised.shortfall]).reshape(2, -1, count).mean(axis=1)
    windows = {first: slice(first, None, count) for first in np.lexsort(order)[:WORST_WINDOWS].tolist()}
    return [
        Window(
            **vars(_outcome(advised, paths, goals)),
            start=scenario.past.month(first),
            comparisons=[
                RuleOutcome(**vars(_outcome(own, paths, goals)), strategy=name) for name, own in rules.items()
            ],
        )
        for first, paths in windows.items()
    ]


def _outcome(ledger: Ledger, paths: slice, goals: list[str]) -> Outcome:
    funded, missed = ledger.funded[:, paths].mean(axis=1), ledger.minimum_missed[:, paths].any(axis=1)
    return Outcome(
        float(ledger.shortfall[paths].mean()),
        float(ledger.drawdown[paths].mean()),
        list(map(GoalOutcome, goals, funded.tolist(), map(not_, np.ravel(missed)))),
    )
