"""Sums up the paths: means and percentiles with their standard errors, and the worst windows of history."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.projection.ledger import Ledger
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
from goalfolio.core.projection.timeline import Timeline

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


_NOTHING = 1e-6
"""A share of a payment that is only the noise of subtracting sums."""


class Incomes:
    """Follows the goals with several payments through one ledger, which itself keeps only their totals."""

    def __init__(self, timeline: Timeline, ledger: Ledger) -> None:
        self.ledger, self._timeline = ledger, timeline
        counts = Counter(payment.goal for bill in timeline.bills.values() for payment in bill)
        self._rows = {goal: row for row, goal in enumerate(timeline.goal_sizes) if counts[goal] > 1}
        self._lowest = {goal: np.ones(len(ledger.cash)) for goal in self._rows}
        self._runs_out = {goal: np.full(len(ledger.cash), np.inf) for goal in self._rows}
        self._open: list[tuple[str, float, float, Floats]] = []
        """For each income of the latest day: its name, the time, that day's share of it, and what was unpaid before."""

    def advance(self, t: float) -> None:
        """Note what the latest day's payments got. Call it before those of each due date, and after the last."""
        for goal, then, size, before in self._open:
            paid = 1 - (self.ledger.unpaid[self._rows[goal]] - before) / size
            paid[paid < _NOTHING] = 0.0
            self._lowest[goal] = np.minimum(self._lowest[goal], paid)
            self._runs_out[goal] = np.where(paid > 0, np.inf, np.minimum(self._runs_out[goal], then))
        sizes = dict[str, float]()
        for each in self._timeline.bills.get(t, ()):
            sizes[each.goal] = sizes.get(each.goal, 0.0) + each.weight * each.due / self._timeline.goal_sizes[each.goal]
        self._open = [
            (goal, t, size, self.ledger.unpaid[self._rows[goal]].copy())
            for goal, size in sizes.items()
            if goal in self._rows
        ]

    def added_to(self, odds: GoalOdds) -> GoalOdds:
        if odds.name not in self._rows:
            return odds
        end = float(np.quantile(self._runs_out[odds.name], LEVELS[0], method="lower"))
        lowest = _percentiles(self._lowest[odds.name])
        return replace(odds, lowest_payment=lowest, runs_out=end if end < math.inf else None)


@dataclass(frozen=True)
class Estimator:
    timeline: Timeline
    is_sample: bool
    """Whether the paths are independent draws. If not, every standard error is 0."""

    def performance(self, ledger: Ledger, incomes: Incomes | None = None) -> Performance:
        reached = ledger.reached(0.0), ledger.reached(0.01)
        goals = list(map(self._odds, self.timeline.goal_sizes, ledger.unpaid, *reached, ledger.minimum_missed))
        if incomes:
            incomes.advance(math.inf)
            goals = list(map(incomes.added_to, goals))
        return Performance(
            *self._mean(ledger.shortfall),
            *self._mean(ledger.trades),
            *self._mean(ledger.fees),
            goals,
            taxes=float(ledger.taxes.mean()),
            advisory_fees=float(ledger.advisory_fees.mean()),
            drawdown=_percentiles(ledger.drawdown),
            turnover=_percentiles(_ratio(ledger.traded, ledger.wealth_years)),
            tax_percentiles=_percentiles(ledger.taxes),
            goals_shortfall=self._mean(ledger.loss)[0],
            leftover=_percentiles(ledger.left) if self.timeline.manifest.economy else None,
        )

    def comparison(self, strategy: str, theirs: Ledger, advised: Ledger) -> Comparison:
        """The gain is taken path by path, so that the luck that both share drops out of its error."""
        gain, error = self._mean(theirs.shortfall - advised.shortfall)
        own = vars(self.performance(theirs))
        return Comparison(**own, strategy=strategy, policy_gain=gain, policy_gain_standard_error=error)

    def wealth(self, ledger: Ledger, t: float, price_gaps: Floats) -> Wealth:
        """A percentile's error is half the distance between those one binomial error to either side of it."""
        manifest = self.timeline.manifest
        ordered = np.sort((ledger.cash + ledger.stock) / manifest.money_unit(price_gaps))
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


WORST_WINDOWS = 5


def worst_windows(scenario: Scenario, advised: Ledger, rules: dict[str, Ledger]) -> list[Window]:
    """By weighted shortfall, and where that is equal by the least wealth left. Empty unless the paths are windows."""
    if scenario.past is None or scenario.windows is None:
        return []
    goals = list(scenario.timeline.goal_sizes)
    worst = np.lexsort((advised.cash + advised.stock, -advised.shortfall))[:WORST_WINDOWS].tolist()
    return [
        Window(
            **vars(_outcome(advised, path, goals)),
            start=scenario.past.month(path),
            comparisons=[RuleOutcome(**vars(_outcome(own, path, goals)), strategy=name) for name, own in rules.items()],
        )
        for path in worst
    ]


def _outcome(ledger: Ledger, path: int, goals: list[str]) -> Outcome:
    funded, minimums_paid = funded_shares(ledger.unpaid[:, path]).tolist(), (~ledger.minimum_missed[:, path]).tolist()
    return Outcome(
        float(ledger.shortfall[path]),
        float(ledger.drawdown[path]),
        list(map(GoalOutcome, goals, funded, minimums_paid)),
    )
