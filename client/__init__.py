"""A client for a running service. The names below are public; the modules of this package are not.

with Client("http://localhost:8000") as client:
    plan = client.solve({"market": ..., "fees": ..., "goals": ...})
    client.action(plan.id, t=0, cash=5, stock=0)
"""

from goalfolio.client.client import Client
from goalfolio.client.jobs import RowResult
from goalfolio.core.advice.results import Action, ValueGrid
from goalfolio.core.base.errors import (
    BodyTooLarge,
    DamagedSolution,
    DatabaseUnavailable,
    Fault,
    GoalfolioError,
    GoalOverdue,
    IdempotencyKeyReused,
    InvalidInput,
    JobFailed,
    JobUnfinished,
    NewerFormat,
    NotFound,
    NotSolved,
    ServiceError,
    TooManyJobs,
    Unauthorized,
    Unreachable,
)
from goalfolio.core.base.text import Notice
from goalfolio.core.projection.results import Projection
from goalfolio.core.proposal.results import Proposal
from goalfolio.core.solution.summary import Summary
from goalfolio.service.batch.job_schema import BatchSummary
from goalfolio.service.book.schema import (
    Advice,
    AdviceWithPlan,
    Month,
    PlanAction,
    Preview,
    PreviewSums,
    RolloutSummary,
    StoredView,
)
from goalfolio.service.job import Job, Status
from goalfolio.service.plan_job import PlanJob

__all__ = [
    "Action",
    "Advice",
    "AdviceWithPlan",
    "BatchSummary",
    "BodyTooLarge",
    "Client",
    "DamagedSolution",
    "DatabaseUnavailable",
    "Fault",
    "GoalOverdue",
    "GoalfolioError",
    "IdempotencyKeyReused",
    "InvalidInput",
    "Job",
    "JobFailed",
    "JobUnfinished",
    "Month",
    "NewerFormat",
    "NotFound",
    "NotSolved",
    "Notice",
    "PlanAction",
    "PlanJob",
    "Preview",
    "PreviewSums",
    "Projection",
    "Proposal",
    "RolloutSummary",
    "RowResult",
    "ServiceError",
    "Status",
    "StoredView",
    "Summary",
    "TooManyJobs",
    "Unauthorized",
    "Unreachable",
    "ValueGrid",
]
