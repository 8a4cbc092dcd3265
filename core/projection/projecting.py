"""From a solution and a portfolio to a projection, with the trace of one window of history."""

import datetime as dt
import math
from dataclasses import replace
from typing import Any

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.actions import actions_at
from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.advice.checks import Held
from goalfolio.core.advice.question import Query
from goalfolio.core.advice.results import FundAfter
from goalfolio.core.advice.structs import as_dataclass
from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.progress import Progress, part_of, unwatched
from goalfolio.core.base.validation import validated
from goalfolio.core.model.baskets import Holding
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.market import Conditions, Economy
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection.incomes import Incomes
from goalfolio.core.projection.ledger import Ledger
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.projection.remedies import TargetSearch
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.results import Projection, StockShare, TracedReview, Wealth
from goalfolio.core.projection.rules_of_thumb import rules_of_thumb
from goalfolio.core.projection.scenarios import Scenario, caveats
from goalfolio.core.projection.statistics import FEWEST_ALIVE, Estimator, worst_windows
from goalfolio.core.projection.strategies import Advised, simulate
from goalfolio.core.projection.timeline import ENDED, ReviewDate
from goalfolio.core.projection.trials import Solve
from goalfolio.core.projection.worlds import deaths
from goalfolio.core.solution.stored import StoredSolution


def trace(plan: Plan, solution: StoredSolution, request: ProjectionRequest, scenario: Scenario) -> list[TracedReview]:
    """Empty unless the scenario asks for one. Everyone lives as long as their life table allows."""
    if scenario.past is None or (window := scenario.past.traced_window) is None:
        return []
    timeline, manifest, request = scenario.timeline, solution.manifest, request.model_copy(update={"paths": 1})
    months = np.searchsorted(timeline.month_edges, timeline.times + SAME_TIME) - 1
    deposits = {number: own.arrivals(0.0) for number, own in timeline.households.items()}
    advised, reviews = Advised(solution, request, timeline), []
    lifespans = timeline.times.searchsorted([[life.end + SAME_TIME] for life in timeline.manifest.lives]).reshape(-1, 1)
    for review in simulate([advised], request, timeline, scenario.one_window(plan, window), lifespans):
        t, cash, stock = review.situation.t, float(advised.ledger.cash[0]), float(advised.ledger.stock[0])
        peak = (1 + advised.ledger.under_peak.item(0)) * (cash + stock) if manifest.max_fall < 1 else None
        held, query = _held(advised.ledger), Query.model_construct(t=t, cash=cash, stock=stock, peak=peak)
        conditions = Conditions(*review.conditions[0].tolist())
        [(household, own)] = review.by_household.items()
        snapshot = snapshot_of(solution, own.situation._replace(conditions=conditions))
        [action] = map(as_dataclass, actions_at(snapshot, [query], [held]))
        funds = zip(timeline.funds, held, strict=True)
        reviews.append(
            TracedReview(
                t=t,
                date=manifest.nearest_date(t),
                month=scenario.past.month(window + int(months[review.number])),
                deposit=float(manifest.rounded(deposits[household][:, review.number] @ (1, conditions.price_gap))),
                cash=cash,
                stock=stock,
                holdings=[
                    FundAfter(fund, each.value, each.shares, each.basis, as_dataclass(each.lots))
                    for fund, each in funds
                    if each.value
                ],
                action=action.action,
                amount=action.amount,
                fee=action.fee,
                tax=action.tax,
                orders=action.orders,
                funding=action.funding,
                after=action.after,
                reason=action.reason,
                peak=peak,
                **_as_asked(manifest.economy, t, conditions),
            )
        )
    return reviews


def _as_asked(economy: Economy | None, t: float, conditions: Conditions) -> dict[str, float]:
    if not (economy and economy.true_prices):
        return {}
    return {
        "price_index": (1 + conditions.price_gap) * math.exp(economy.inflation * t),
        "cash_yield": math.expm1(economy.cash_rate + conditions.yield_gap),
        "inflation": math.expm1(economy.inflation + conditions.inflation_gap),
    }


def _held(ledger: Ledger) -> list[Held]:
    """With no lot, as a projection trades any fraction of a share."""
    funds = []
    for held in map(Holding._make, ledger.holdings[0].tolist()):
        rows = ledger.lots[held.first_lot :][: held.lot_count].tolist()
        lots = [
            structs.TaxLot(shares, cost, dt.date.fromordinal(int(day)) if day else None) for shares, cost, day in rows
        ]
        shares = math.fsum(lot.shares for lot in lots) or None
        price = held.price if not lots or math.isclose(held.price, held.lot_price) else 0.0
        funds.append(Held(held.value, shares, price or None, None, held.basis, held.keep, lots or None))
    return funds or [Held(float(ledger.stock[0]), None, None, None, None)]


WEALTH_POINTS = 120
"""The most reviews at which wealth is reported, beside the due dates."""
WORK_BEFORE_SEARCH = 0.1


def project(
    plan: dict[str, Any],
    solution: StoredSolution,
    document: object,
    solve: Solve,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress = unwatched,
) -> Projection:
    """Take parsed JSON or a `ProjectionRequest`. Raises InvalidInput if it is wrong or too large.

    `solution` is that of `plan`. `solve` is needed only to try monthly savings.
    """
    request, scenario = read_request(document, solution.manifest, limits)
    advised = _Watched(solution, request, scenario)
    own_part = part_of(progress, 0, WORK_BEFORE_SEARCH) if request.target_probability else progress
    projection = _as_things_stand(plan, solution, advised, request, scenario, own_part)
    if request.target_probability is None:
        return projection
    search = TargetSearch(request, scenario.timeline, solve, limits, part_of(progress, WORK_BEFORE_SEARCH, 1))
    return replace(projection, **vars(search.remedies(plan, solution, advised.ledger)))


class _Watched(Advised):
    """Notes the spread of its wealth and its share of stock over time."""

    def __init__(self, solution: StoredSolution, request: ProjectionRequest, scenario: Scenario) -> None:
        super().__init__(solution, request, scenario.timeline)
        self.estimator = Estimator(scenario.timeline, is_sample=scenario.windows is None)
        self.wealth: list[Wealth] = []
        self.stock_share: list[StockShare] = []
        self._stride = math.ceil(len(scenario.timeline) / WEALTH_POINTS)

    def act(self, review: ReviewDate) -> None:
        is_shown = (review.households != ENDED).mean() >= FEWEST_ALIVE
        is_regular = is_shown and review.number % self._stride == 0
        if is_regular or (is_shown and review.bill):
            self.wealth.append(self.estimator.wealth(self.ledger, review))
        super().act(review)
        if is_regular and review.number < len(self._timeline) - 1:
            self.stock_share.append(self.estimator.stock_share(self.ledger, review))


def _as_things_stand(
    document: dict[str, Any],
    solution: StoredSolution,
    advised: _Watched,
    request: ProjectionRequest,
    scenario: Scenario,
    progress: Progress,
) -> Projection:
    timeline, estimator = scenario.timeline, advised.estimator
    rules, plan = rules_of_thumb(request, timeline), validated(Plan, document) if request.scenario else None
    world = scenario.world(plan, request.paths, request.seed) if plan else None
    ledgers = {name: rule.ledger for name, rule in rules.items()}
    incomes = [Incomes(timeline, ledger) for ledger in (advised.ledger, *ledgers.values())]
    lifespans = deaths(timeline, request.paths, request.seed, scenario.windows or 1)
    for review in simulate([advised, *rules.values()], request, timeline, world, lifespans):
        for each in incomes:
            each.advance(review)
        progress(review.number / len(timeline))
    own, *theirs = (each.performance(estimator) for each in incomes)
    return Projection(
        **vars(own),
        policy_version=timeline.manifest.policy_version,
        paths=request.paths,
        seed=request.seed,
        review=timeline.review,
        comparisons=[
            estimator.comparison(name, its, ledgers[name], advised.ledger)
            for name, its in zip(rules, theirs, strict=True)
        ],
        wealth=advised.wealth,
        stock_share=advised.stock_share,
        worst_windows=worst_windows(scenario, advised.ledger, ledgers),
        trace=trace(plan, solution, request, scenario) if plan else [],
        notes=caveats(scenario),
    )
