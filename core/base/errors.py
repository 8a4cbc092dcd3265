"""The errors that the product raises. Each has a stable `code`, by which it crosses HTTP and is raised again."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any


class GoalfolioError(Exception):
    """The root of every error that Goalfolio raises on purpose."""

    code: str

    def __str__(self) -> str:
        """The first argument is the message. Any others are there so that the error survives pickling."""
        return str(self.args[0]) if self.args else self.code


@dataclass(frozen=True)
class Mention:
    """A parameter that the `detail` of an error names, as `parameter=value`, or alone if `value` is empty.

    `start` is the number of Unicode characters before it in `detail`.
    """

    parameter: str
    value: str = ""
    start: int = 0

    def __str__(self) -> str:
        return f"{self.parameter}={self.value}" if self.value else self.parameter


@dataclass(frozen=True)
class Fault:
    """One wrong field: a JSON pointer into a body, or the name of a parameter, and what would be right."""

    detail: str
    pointer: str | None = None
    parameter: str | None = None
    mentions: tuple[Mention, ...] = field(default=(), compare=False, repr=False)
    """The parameters that `detail` names, in order, so that a command can show its own flags in their place."""
    code: str | None = field(default=None, compare=False, kw_only=True)
    """Stable, so that a caller can say the fault in its own words. Not every fault has one."""
    values: dict[str, Any] = field(default_factory=dict, compare=False, kw_only=True)
    """The figures and names in `detail`, as JSON values."""

    def __str__(self) -> str:
        where = self.pointer or self.parameter
        return f"{where}: {self.detail}" if where else self.detail


def fault_mentioning(*pieces: str | Mention, parameter: str) -> Fault:
    """A fault whose detail is the pieces joined, and which knows where each mention stands in it."""
    detail, mentions = "", []
    for piece in pieces:
        if isinstance(piece, Mention):
            mentions.append(Mention(piece.parameter, piece.value, len(detail)))
        detail += str(piece)
    return Fault(detail, parameter=parameter, mentions=tuple(mentions))


class InvalidInput(GoalfolioError):
    """A plan or a question that cannot be answered as it stands."""

    code = "invalid_input"

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "; ".join(map(str, self.faults))


class GoalOverdue(GoalfolioError):
    """A due date passed since the last review, so its payment would be missed. `t` and `date` name it."""

    code = "goal_overdue"

    def __init__(self, detail: str, t: float, date: dt.date | None) -> None:
        super().__init__(detail, t, date)
        self.t = t
        self.date = date


class DamagedSolution(GoalfolioError):
    """A stored blob is missing, fails its checksum, or belongs to another plan."""

    code = "damaged_solution"


class NewerFormat(GoalfolioError):
    """A later version of Goalfolio stored this, and only such a version can read it. Nothing is damaged."""

    code = "newer_format"


class NotFound(GoalfolioError):
    """There is no such thing, or it is another tenant's."""

    code = "not_found"


class NotSolved(GoalfolioError):
    """A question was put to a plan or a projection whose job has not succeeded. `job_status` says where it stands."""

    code = "not_solved"

    def __init__(self, detail: str, job_status: str) -> None:
        super().__init__(detail, job_status)
        self.job_status = job_status


class IdempotencyKeyReused(InvalidInput):
    """An idempotency key came back with another request than the one it was first sent with."""

    code = "idempotency_key_reused"


class Unauthorized(GoalfolioError):
    """The request has no key that is in force."""

    code = "unauthorized"


class ForeignOrigin(GoalfolioError):
    """A request without a key was addressed to another host, or sent by another site's page."""

    code = "foreign_origin"


class BodyTooLarge(GoalfolioError):
    """The request's body is over a limit."""

    code = "body_too_large"


class UnsupportedMediaType(GoalfolioError):
    """The request's body is not declared as a type that the route takes."""

    code = "unsupported_media_type"


class UnsupportedEncoding(GoalfolioError):
    """The request's body is compressed in a way that the service does not read."""

    code = "unsupported_encoding"


class RequestTimeout(GoalfolioError):
    """The request's body took too long to arrive."""

    code = "request_timeout"


class TooManyUploads(GoalfolioError):
    """The bodies of open requests take up all the memory that the tenant may use."""

    code = "too_many_uploads"


class TooManyJobs(GoalfolioError):
    """The tenant has as many unfinished jobs as it may."""

    code = "too_many_jobs"


class DatabaseUnavailable(GoalfolioError):
    """The database does not answer. The `__cause__` says why, and is for operators only."""

    code = "database_unavailable"


class DiskFull(DatabaseUnavailable):
    """The database cannot write, as its disk is full. Work waits until there is room."""

    code = "disk_full"


class Misconfigured(GoalfolioError):
    """The service cannot start as it is set up."""

    code = "misconfigured"


class Unreachable(GoalfolioError):
    """The client got no answer from the service, after all its tries."""

    code = "unreachable"


class ServiceError(GoalfolioError):
    """An answer of the service that has no class of its own. `status` is that of HTTP."""

    def __init__(self, detail: str, code: str, status: int) -> None:
        super().__init__(detail, code, status)
        self.code = code
        self.status = status


class JobError(GoalfolioError):
    """A job that the client waited for has not succeeded. `job_id` names it."""

    def __init__(self, detail: str, job_id: str) -> None:
        super().__init__(detail, job_id)
        self.job_id = job_id


class JobFailed(JobError):
    """The job failed or was cancelled."""

    code = "job_failed"


class JobUnfinished(JobError):
    """The time to wait is over. The job goes on, and can be waited for again."""

    code = "job_unfinished"
