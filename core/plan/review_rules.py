"""The rules on the fields that belong to the model with reviews."""

from collections.abc import Iterator
from itertools import pairwise

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.limits import Limits
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.plan.market_schema import listed_terms
from goalfolio.core.plan.schema import Plan
from goalfolio.core.plan.series import time_of
from goalfolio.core.plan.strict import Form

_NEEDS_REVIEW = 'needs a review: add "review": "month" to the plan, or leave this field out'


def review_faults(plan: Plan, limits: Limits) -> Iterator[Fault]:
    if plan.review is None:
        yield from (Fault(_NEEDS_REVIEW, pointer) for pointer in _reviewed_fields(plan))
    elif plan.scheme == "penalty":
        yield Fault("cannot go with review: the penalty scheme solves only the paper's model", "/scheme")
    elif plan.grid:
        unused = (field for field in ("steps_per_year", "uniform") if plan.grid.states(field))
        yield from (Fault("cannot go with review, whose grid takes only nodes", f"/grid/{field}") for field in unused)
    for field in ("min_order", "cash_reserve"):
        if getattr(plan, field) > limits.max_amount:
            yield Fault(f"must be at most {limits.max_amount:g} (the limit max_amount)", f"/{field}")
    yield from _schedule_faults(plan)


def _reviewed_fields(plan: Plan) -> Iterator[str]:
    """Those that the plan sets to something other than their default."""
    places: list[tuple[str, Form | None, tuple[str, ...]]] = [
        ("", plan, ("surplus_share", "min_order", "portfolios", "portfolio_drift", "tax")),
        ("/market", plan.market, ("worst_fall", "funds")),
        *((pointer, term, ("per_share",)) for pointer, term in listed_terms(plan.fees, "/fees").items()),
        ("/stock_limit", plan.stock_limit, ("min_share", "schedule")),
        *((f"/goals/{index}", goal, ("minimum", "loss", "protect")) for index, goal in enumerate(plan.goals)),
    ]
    for pointer, form, fields in places:
        for field in fields:
            if form and form.states(field) and getattr(form, field) != type(form).model_fields[field].default:
                yield f"{pointer}/{field}"


def _schedule_faults(plan: Plan) -> Iterator[Fault]:
    changes = plan.stock_limit.schedule if plan.stock_limit else ()
    if plan.start is None and any(change.date for change in changes):
        return
    for index, (earlier, later) in enumerate(pairwise(time_of(change, plan) for change in changes), 1):
        if later <= earlier + SAME_TIME:
            pointer = f"/stock_limit/schedule/{index}/{'date' if changes[index].date else 't'}"
            yield Fault("must be later than the change before it", pointer)
