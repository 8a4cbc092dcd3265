"""Follows the advice through one window of history, and lists the action at each review."""

import numpy as np

from goalfolio.core.advice.actions import actions_at
from goalfolio.core.advice.advisor import snapshot_of
from goalfolio.core.advice.holdings import Held
from goalfolio.core.advice.results import FundAfter
from goalfolio.core.advice.schema import Query
from goalfolio.core.advice.structs import as_dataclass
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.ledger import Ledger
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection.results import TracedReview
from goalfolio.core.projection.schema import ProjectionRequest
from goalfolio.core.projection.simulation import Advised, simulate
from goalfolio.core.projection.stress import Stress
from goalfolio.core.solution.stored import StoredSolution


def trace(plan: Plan, solution: StoredSolution, request: ProjectionRequest, stress: Stress) -> list[TracedReview]:
    """Empty unless the scenario asks for one."""
    if stress.past is None or (window := stress.past.traced_window) is None:
        return []
    timeline, manifest, request = stress.timeline, solution.manifest, request.model_copy(update={"paths": 1})
    months = np.searchsorted(timeline.month_edges, timeline.times + SAME_TIME) - 1
    deposits = timeline.arrivals(0.0)
    advised, reviews = Advised(solution, request, timeline), []
    for review in simulate([advised], request, timeline, stress.one_window(plan, window)):
        t, cash, stock = review.timing.t, float(advised.ledger.cash[0]), float(advised.ledger.stock[0])
        held, query = _held(advised.ledger), Query.model_construct(t=t, cash=cash, stock=stock)
        [action] = map(as_dataclass, actions_at(snapshot_of(solution, review.timing), [query], [held]))
        funds = zip(timeline.funds, held, strict=True)
        reviews.append(
            TracedReview(
                t=t,
                date=manifest.nearest_date(t),
                month=stress.past.month(window + int(months[review.number])),
                deposit=float(manifest.rounded(deposits[review.number])),
                cash=cash,
                stock=stock,
                holdings=[FundAfter(fund, each.value, None, each.basis) for fund, each in funds if each.value],
                action=action.action,
                amount=action.amount,
                fee=action.fee,
                tax=action.tax,
                orders=action.orders,
                funding=action.funding,
                after=action.after,
                reason=action.reason,
            )
        )
    return reviews


def _held(ledger: Ledger) -> list[Held]:
    """With no lot, as a projection trades any fraction of a share."""
    rows = ledger.holdings[0][["value", "price", "basis"]].tolist()
    funds = [Held(value, None, price or None, None, basis) for value, price, basis in rows]
    return funds or [Held(float(ledger.stock[0]), None, None, None, None)]
