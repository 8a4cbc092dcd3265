"""A plan as its tenant sees it."""

from dataclasses import dataclass

from goalfolio.core.solution.summary import Summary
from goalfolio.service.book.schema import ViewName
from goalfolio.service.job import Job


@dataclass(frozen=True)
class PlanJob(Job[Summary]):
    """A plan's job, with the ids of the plan that it replaces and of the plan that replaces it.

    `market` is the version of the view that it names, if any.
    """

    result: Summary | None  # Pydantic would not take the type from the base, and would leave a dict
    supersedes: str | None = None
    superseded_by: str | None = None
    market: ViewName | None = None
