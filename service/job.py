"""A job and its states.

queued ──claim──▶ running ──▶ succeeded | failed
  ▲                  │
  └──────────────────┘        and from either of the two: cancelled
  lease lost, handed back, or left to a later version
"""

import datetime as dt
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Any, Generic

from typing_extensions import TypeVar

from goalfolio.core.base.text import Notice

Result = TypeVar("Result", default=dict[str, Any])


class Kind(StrEnum):
    """What a job computes."""

    PLAN = "plan"
    PROJECTION = "projection"
    PROPOSAL = "proposal"
    BATCH = "batch"
    PART = "part"
    """Some rows of a batch. No tenant sees it."""
    ROLLOUT = "rollout"
    DRAFT = "draft"
    """A plan of a rollout. No tenant sees it until it is activated, and so becomes a plan."""

    @property
    def collection(self) -> str:
        """The path under which the API has such jobs."""
        return "/v1/batches" if self is Kind.BATCH else f"/v1/{self}s"


class Status(StrEnum):
    """Where a job stands. The last three are final."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (Status.QUEUED, Status.RUNNING)


class Rank(IntEnum):
    """A priority as it is stored. Of one tenant's jobs, the lowest number runs first."""

    NORMAL = 0
    LOW = 10


@dataclass(frozen=True)
class Job(Generic[Result]):
    """A job as its tenant sees it."""

    id: str
    status: Status
    progress: float
    created_at: dt.datetime
    started_at: dt.datetime | None
    finished_at: dt.datetime | None
    error: Notice | None
    warnings: list[Notice]
    request: dict[str, Any]
    result: Result | None

    @property
    def ended(self) -> bool:
        return self.status not in UNFINISHED
