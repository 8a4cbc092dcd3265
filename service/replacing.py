"""Compares a new plan with the one that it replaces."""

import datetime as dt
from typing import Any

from goalfolio.core.base.errors import Fault, InvalidInput, NotFound
from goalfolio.core.base.limits import Limits
from goalfolio.core.base.text import Notice
from goalfolio.core.plan import ParsedPlan, read_plan
from goalfolio.core.plan.moved_goals import moved_goals
from goalfolio.core.plan.parsing import without_defaults
from goalfolio.service.store import replacements
from goalfolio.service.store.database import Database


def compare(
    database: Database, tenant: str, old_id: str, new: ParsedPlan, date: dt.date | None, limits: Limits
) -> list[Notice]:
    """The warnings for the new plan. A missing old plan is no fault here, since a retry may follow its deletion."""
    try:
        request = replacements.followed_request(database, tenant, old_id)
        old = read_plan(_with_review(request), limits)
    except (InvalidInput, NotFound):
        return [_not_compared("the old plan can no longer be read")]
    if not (old.plan.start and new.plan.start):
        has_dates = date or old.plan.start or new.plan.start
        return [_not_compared("a plan without a start has no dates")] if has_dates else []
    if date is None:
        detail = "is required with supersedes: the day from which the new plan is followed, usually today"
        raise InvalidInput(Fault(detail, parameter="date"))
    return list(moved_goals(old, new, date))


def _not_compared(cause: str) -> Notice:
    return Notice("goals_not_compared", f"The goals were not compared with those of the old plan, as {cause}.")


def _with_review(request: Any) -> Any:
    """Only its payments are compared, which no default changes. An earlier release may have stored it."""
    if not (isinstance(request, dict) and request.get("currency")):
        return request
    return without_defaults(request) | {"review": "year", "scheme": None, "grid": None}
