"""Two ways to judge a plan: a trial reads the odds that a coarse solve carries, and a check simulates the advice."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from goalfolio.core.advice.actions import actions_at
from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.advice.checks import locate
from goalfolio.core.advice.question import MAX_HOLDING, Moment, Query
from goalfolio.core.advice.results import Action
from goalfolio.core.base.limits import Limits
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import years_apart
from goalfolio.core.projection.incomes import Incomes
from goalfolio.core.projection.ledger import Ledger
from goalfolio.core.projection.parsing import starting_funds
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.results import Performance
from goalfolio.core.projection.search import ample_cash
from goalfolio.core.projection.statistics import Estimator
from goalfolio.core.projection.strategies import Advised, simulate
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.sizing import FIRST_NODES
from goalfolio.core.solution.frames import MOST_GOALS
from goalfolio.core.solution.stored import SolvedPlan, StoredSolution

COARSE_NODES, FEWEST_REVIEWS = 32, 20
"""A trial also reviews less often than its plan, if that leaves so many."""

Solve: TypeAlias = Callable[..., SolvedPlan]
"""The solver's `solve_plan`, which this layer may not import."""


class Case(NamedTuple):
    """A plan, and the cash that its client starts with."""

    plan: dict[str, Any]
    cash: float


def with_cash(request: ProjectionRequest, cash: float) -> ProjectionRequest:
    """The peak moves in proportion, as with any deposit."""
    wealth = request.cash + request.stock
    peak = request.peak * (cash + request.stock) / wealth if request.peak and wealth > 0 else None
    return request.model_copy(update={"cash": cash, "peak": peak})


class Trial:
    """The odds of some goals at the request's moment, for any cash."""

    def __init__(
        self, solution: StoredSolution, request: ProjectionRequest, goals: Sequence[str], ample: float
    ) -> None:
        self._request, self._goals, self._ample = request, goals, ample
        self._funds = starting_funds(request, solution.manifest)
        self._snapshot = snapshot_of(solution, locate(solution.manifest, Moment.of(request)))
        self._snapshot.read_odds(solution)

    def action(self, cash: float) -> Action:
        query = Query.model_construct(cash=cash, stock=self._request.stock, peak=with_cash(self._request, cash).peak)
        return actions_at(self._snapshot, [query], [self._funds])[0]

    def odds(self, cash: float) -> Floats:
        return self.chances(cash, self._goals)[:, 0]

    def chances(self, cash: float, goals: Iterable[str]) -> Floats:
        """(goals, 2): that each is met, and that its minimum is paid. They are 1 for a goal that has no odds."""
        odds = {each.goal: (each.probability, each.minimum_probability) for each in self.action(cash).odds or ()}
        return np.array([odds.get(goal, (1.0, 1.0)) for goal in goals]).reshape(-1, 2)

    def cash_for(self, aims: Floats) -> float:
        """The cash with which the last of so many goals reaches its aim, or else what those before it need too.

        An aim below 0 is none. It is an ample sum if no cash will do.
        """
        from scipy.optimize import brentq  # slow to import

        def spare(cash: float, first: int) -> float:
            return float((self.odds(cash)[: len(aims)] - aims.clip(max=1))[first:].min()) + 1e-9

        # With very little, an earlier goal is given up and a later one paid. So go down only until the aim is missed.
        wealth, precision = max(self._request.cash + self._request.stock, 0.0), 1e-7 * self._ample
        lower = [self._request.cash - share * wealth for share in (0.0, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)]
        cash = next((each for each in lower if spare(each, -1) < 0), lower[-1])
        most = min(max(self._request.cash, 0.0) + self._ample, MAX_HOLDING)
        for first in (-1, 0):
            if spare(cash, first) < 0:
                is_enough = spare(most, first) > 0
                cash = brentq(spare, cash, most, (first,), precision, disp=False) + 2 * precision if is_enough else most
        return cash


class Trials:
    """For variants of the plan of a `timeline`. `tick` is called often, and may end the work."""

    def __init__(
        self, request: ProjectionRequest, timeline: Timeline, solve: Solve, limits: Limits, tick: Callable[[], None]
    ) -> None:
        self._request, self._timeline, self._solve, self._limits, self._tick = request, timeline, solve, limits, tick
        self._trials: dict[str, Trial] = {}
        self._checks: dict[str, Performance] = {}
        self._latest: tuple[dict[str, Any], SolvedPlan] | None = None

    def trial(self, plan: dict[str, Any], goals: Sequence[str]) -> Trial:
        if (key := repr((plan, goals))) not in self._trials:
            own, years = self._timeline.review, self._timeline.times[-1] - self._timeline.start.t
            longer = [each for each in ("month", "quarter", "year") if years >= FEWEST_REVIEWS * years_apart(each)]
            coarse = {"accuracy": None, "grid": {"nodes": COARSE_NODES}, "review": max([own, *longer], key=years_apart)}
            with_odds = list(dict.fromkeys([*goals, *self._timeline.goal_sizes]))[: MOST_GOALS if goals else 0]
            solution = self._solution(plan | coarse, with_odds).open()
            self._trials[key] = Trial(solution, self._request, goals, ample_cash(self._request, self._timeline))
        return self._trials[key]

    def check(self, case: Case) -> Performance:
        """What a projection gives with the request's paths and seed, before the grid is refined."""
        if (key := repr(case)) not in self._checks:
            if self._latest is None or self._latest[0] != case.plan:
                grid = case.plan.get("grid")
                grid = {"nodes": FIRST_NODES[case.plan.get("accuracy") or "standard"]} if grid is None else grid
                self._latest = case.plan, self._solution(case.plan | {"accuracy": None, "grid": grid})
            incomes = self._followed(self._latest[1].open(), case.cash)
            self._checks[key] = incomes.performance(Estimator(incomes.timeline, is_sample=True))
        return self._checks[key]

    def books(self, plan: dict[str, Any] | StoredSolution, cash: float) -> Ledger:
        """Of a client who follows the advice of a solution, or that of a plan as the service would solve it."""
        solution = self._solution(plan).open() if isinstance(plan, dict) else plan
        return self._followed(solution, cash).ledger

    def _followed(self, solution: StoredSolution, cash: float) -> Incomes:
        request, manifest = with_cash(self._request, cash), solution.manifest
        timeline = Timeline(manifest, locate(manifest, Moment.of(request)), self._timeline.review)
        incomes = Incomes(timeline, (advised := Advised(solution, request, timeline)).ledger)
        for review in simulate([advised], request, timeline):
            incomes.advance(review)
            self._tick()
        return incomes

    def _solution(self, plan: dict[str, Any], odds_of: Sequence[str] = ()) -> SolvedPlan:
        """Between its own reviews, it needs frames only at the start, unless the client looks at other times."""
        only_at = self._timeline.start.t if self._timeline.review == self._timeline.manifest.review else None
        return self._solve(
            plan, limits=self._limits, progress=lambda _: self._tick(), with_odds=odds_of, only_at=only_at
        )


def ticker(progress: Callable[[float], None], half: float) -> Callable[[], None]:
    """No search knows its length, so its progress only nears the end. It is half way after so many ticks."""
    ticks = count()
    return lambda: progress(1 - 0.5 ** (next(ticks) / half))
