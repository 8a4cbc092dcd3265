"""Follows the goals with several payments through a ledger, which itself keeps only their totals."""

import math
from dataclasses import replace

import numpy as np

from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.money import rounded
from goalfolio.core.projection.ledger import Ledger
from goalfolio.core.projection.results import GoalOdds, IncomeYear, Performance
from goalfolio.core.projection.statistics import FEWEST_ALIVE, LEVELS, Estimator, percentiles, ratio
from goalfolio.core.projection.timeline import ENDED, ReviewDate, Timeline

NOTHING = 1e-6
"""A share of a payment that is only the noise of subtracting sums."""
EARLY = 0.018
"""Years by which a payment may fall due before its anniversary, as for settlement, and still begin a new year."""


class Incomes:
    """Call `advance` at each review, before the strategy acts, and `performance` after the last."""

    def __init__(self, timeline: Timeline, ledger: Ledger) -> None:
        self.timeline, self.ledger, paths = timeline, ledger, len(ledger.cash)
        self._lowest = {goal: np.ones(paths) for goal in timeline.incomes}
        self._runs_out = {goal: np.full(paths, np.inf) for goal in timeline.incomes}
        self._outlived = np.zeros(paths)
        """1 where an income fell due that the whole account could not pay."""
        self._years: list[IncomeYear] = []
        self._days: list[ReviewDate] = []
        """The first day of the year under way, and its latest."""
        self._first, (self._due, self._paid) = math.inf, np.zeros((2, paths))
        self._unpaid_before: dict[str, Floats] = {}

    def advance(self, review: ReviewDate) -> None:
        if not review.incomes:
            return
        ledger, t = self.ledger, review.situation.t
        self._note_latest_day()
        self._first = min(self._first, t)
        if self._days and int(t - self._first + EARLY) > int(self._days[0].situation.t - self._first + EARLY):
            self._note_year()
        self._days = [*self._days[:1], review]
        self._unpaid_before = {goal: ledger.unpaid[self.timeline.goal_numbers[goal]].copy() for goal in review.incomes}
        wealth = np.maximum(ledger.cash + ledger.stock - self.timeline.manifest.cash_reserve, 0.0)
        self._outlived[wealth < review.income * (1 - 1e-5)] = 1.0

    def performance(self, estimator: Estimator) -> Performance:
        """That of the ledger, with the figures of its incomes."""
        self._note_latest_day()
        if self._days:
            self._note_year()
        whole, (chance, error) = estimator.performance(self.ledger), estimator.mean(self._outlived)
        if not self._lowest:
            return whole
        goals = list(map(self._added_to, whole.goals))
        return replace(
            whole, goals=goals, income=self._years, outlives_money=chance, outlives_money_standard_error=error
        )

    def _note_latest_day(self) -> None:
        for goal, before in self._unpaid_before.items():
            day, unpaid = self._days[-1], self.ledger.unpaid[self.timeline.goal_numbers[goal]]
            share, due = day.incomes[goal]
            paid = 1 - ratio(unpaid - before, share)
            paid[paid < NOTHING] = 0.0
            np.minimum(self._lowest[goal], paid, out=self._lowest[goal])
            ends = np.where(paid > 0, np.inf, np.minimum(self._runs_out[goal], day.situation.t))
            np.copyto(self._runs_out[goal], ends, where=share > 0)
            due = due * (1 - self.timeline.manifest.withdrawal_tax) / self.timeline.prices(day)
            self._due, self._paid = self._due + due, self._paid + paid * due
        self._unpaid_before = {}

    def _note_year(self) -> None:
        """A solution that knows nothing of prices cannot give sums in the money of the start."""
        manifest, t, alive = self.timeline.manifest, self._days[0].situation.t, self._days[-1].households != ENDED
        if manifest.economy and alive.mean() >= FEWEST_ALIVE:
            due, paid = self._due[alive], self._paid[alive]
            decimals = manifest.decimals and 0  # the cents of each payment were rounded in the money of its own day
            spread = {name: rounded(each, decimals) for name, each in vars(percentiles(paid)).items()}
            mean, funded = rounded(float(due.mean()), decimals), percentiles(1 - ratio(due - paid, due))
            date = manifest.nearest_date(t)
            self._years.append(IncomeYear(**spread, t=t, date=date, alive=float(alive.mean()), due=mean, funded=funded))
        self._days, (self._due, self._paid) = [], np.zeros((2, len(alive)))

    def _added_to(self, odds: GoalOdds) -> GoalOdds:
        if odds.name not in self._lowest:
            return odds
        end = float(np.quantile(self._runs_out[odds.name], LEVELS[0], method="lower"))
        return replace(
            odds, lowest_payment=percentiles(self._lowest[odds.name]), runs_out=end if end < math.inf else None
        )
