"""The parameters and answers that belong to HTTP. The plan, the query and the action are the core's."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from goalfolio.core.advice.question import GridQuery, HoldingsQuery, Query
from goalfolio.core.base.arguments import Priority
from goalfolio.core.base.text import Notice
from goalfolio.core.plan import Plan
from goalfolio.core.plan.values import CurrencyCode, Day, Name
from goalfolio.core.plots.schema import PlotQuery
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.results import Projection
from goalfolio.core.proposal.request import ProposalRequest
from goalfolio.core.proposal.results import Proposal
from goalfolio.core.solution.summary import Summary
from goalfolio.service.batch.job_schema import BatchRequest, BatchSummary
from goalfolio.service.batch.schema import Asking, BatchFormat, BatchOptions
from goalfolio.service.book.schema import Advice, RolloutRequest, RolloutSummary, StoredView
from goalfolio.service.job import Job, Rank, Status
from goalfolio.service.plan_job import PlanJob

GridFormat = Literal["json", "csv", "npz"]


class Parameters(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class JobOptions(Parameters):
    priority: Priority = Field("normal", description="`low` runs after your other jobs.")

    @property
    def rank(self) -> Rank:
        return Rank[self.priority.upper()]


class CreateOptions(JobOptions):
    validate_only: bool = Field(False, description="Check the plan, and store nothing.")
    supersedes: str | None = Field(None, description="The id of the plan that this replaces.")
    date: Day | None = Field(None, description="With `supersedes`: the day from which the new plan is followed.")


class DeleteOptions(Parameters):
    chain: bool = Field(False, description="Also all the other plans of its chain, such as those of rollouts.")


class ProjectionOptions(Asking, JobOptions):
    pass


class ProposalOptions(JobOptions):
    stored_conditions: bool | None = Field(None, description=Asking.model_fields["stored_conditions"].description)


class CurrencyPath(Parameters):
    currency: CurrencyCode


class RolloutOptions(Parameters):
    date: Day | None = Field(None, description="The day from which a new `inflation` holds. Today in UTC by default.")


class BatchJobOptions(BatchOptions, JobOptions):
    format: BatchFormat | None = Field(None, description="Of the results, where their own request does not say.")


class ResultsOptions(Parameters):
    format: Literal["csv", "jsonl", "json"] | None = Field(
        None, description="Overrules the Accept header. `json` means `jsonl`. That of the batch if neither says."
    )
    only: Literal["orders"] | None = Field(
        None, description="`orders` leaves out the holds that have no payment and no withdrawal. Errors stay."
    )


class PageOptions(Parameters):
    limit: int = Field(50, ge=1, le=1000, description="The most on a page.")
    cursor: str | None = Field(None, description="The `next_cursor` of the page before.")


class AdviceOptions(PageOptions):
    account: str | None = Field(None, min_length=1, description="Only the records of this account.")
    first: Day | None = Field(None, alias="from", description="Only those made on this day or later, in UTC.")
    last: Day | None = Field(None, alias="to", description="Only those made on this day or earlier.")


class ForgetOptions(Parameters):
    account: str = Field(min_length=1, description="Whose records to delete.")


class JobListOptions(PageOptions):
    status: Status | None = Field(None, description="Only those with this status.")


class ListOptions(JobListOptions):
    metadata: str | None = Field(None, description="Only plans with this `key:value` in their metadata.")

    @field_validator("metadata")
    @classmethod
    def _check_label(cls, label: str | None) -> str | None:
        if label is not None and ":" not in label:
            raise ValueError("must have the form key:value")
        return label


class AskingOptions(Asking, Parameters):
    pass


class ActionOptions(Asking, Query):
    pass


class Question(Asking, HoldingsQuery):
    """A portfolio at a moment, as `stock` or as `holdings`."""

    model_config = ConfigDict(strict=True)

    account: Name | None = Field(None, description="Your name for the account. The answer is then recorded.")


class PlotOptions(Asking, PlotQuery):
    pass


class GridOptions(Asking, GridQuery):
    format: GridFormat | None = Field(None, description="Overrules the Accept header. JSON if neither says.")


@dataclass(frozen=True)
class PlanEnvelope(PlanJob):
    """A plan, as it was sent, and its job."""

    request: Plan  # type: ignore[assignment]
    result: Summary | None


# OpenAPI names a schema after its class, and generated clients know the request by this name.
class Scenario(ProjectionRequest):
    """A portfolio at a moment, and how to simulate its future. Null is the same as absent."""


@dataclass(frozen=True)
class ProjectionEnvelope(Job[Projection]):
    """A projection, as it was asked for, and its job."""

    request: Scenario  # type: ignore[assignment]
    result: Projection | None


@dataclass(frozen=True)
class ProposalEnvelope(Job[Proposal]):
    """A proposal, as it was asked for, and its job."""

    request: ProposalRequest  # type: ignore[assignment]
    result: Proposal | None


@dataclass(frozen=True)
class BatchEnvelope(Job[BatchSummary]):
    """A batch and its job."""

    request: BatchRequest  # type: ignore[assignment]
    result: BatchSummary | None


@dataclass(frozen=True)
class RolloutEnvelope(Job[RolloutSummary]):
    """A rollout and its job."""

    request: RolloutRequest  # type: ignore[assignment]
    result: RolloutSummary | None


@dataclass(frozen=True)
class BatchPage:
    """Batch jobs, newest first. `next_cursor` is null on the last page."""

    items: list[BatchEnvelope]
    next_cursor: str | None


@dataclass(frozen=True)
class RolloutPage:
    """Rollouts, newest first. `next_cursor` is null on the last page."""

    items: list[RolloutEnvelope]
    next_cursor: str | None


@dataclass(frozen=True)
class AdvicePage:
    """Records, newest first. `next_cursor` is null on the last page."""

    items: list[Advice]
    next_cursor: str | None


@dataclass(frozen=True)
class ViewList:
    items: list[StoredView]


@dataclass(frozen=True)
class PlanPage:
    """Plans, newest first. `next_cursor` is null on the last page."""

    items: list[PlanEnvelope]
    next_cursor: str | None


@dataclass(frozen=True)
class Verdict:
    """The plan would be accepted, with these warnings."""

    valid: Literal[True]
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class GridAnswer:
    """Surfaces indexed `[cash][stock]`. A `trade` above 0 buys; `payment` is the total paid that day."""

    t: float
    date: dt.date | None
    funded: bool
    cash: list[float]
    stock: list[float]
    value: list[list[float]]
    trade: list[list[float]]
    payment: list[list[float]]


@dataclass(frozen=True)
class Health:
    status: Literal["alive"]


@dataclass(frozen=True)
class Kernels:
    """The first start on a machine compiles the numerical code, in `total` steps. Work that needs one waits for it.

    `step` says in plain words what is being done. With a broker, the workers' steps are not counted.
    """

    ready: bool
    done: int
    total: int
    step: str


@dataclass(frozen=True)
class Readiness:
    """The database is usable. Without broker or workers, plans wait, and solved ones are still answered."""

    status: Literal["ready"]
    database: Literal["up"]
    broker: Literal["up", "down", "unused"]
    workers: int
    kernels: Kernels
