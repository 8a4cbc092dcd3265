"""The errors that the product raises. Each has a stable `code`; the API translates them in one place."""

from dataclasses import dataclass
from typing import ClassVar


class GoalfolioError(Exception):
    """The root of every error that Goalfolio raises on purpose."""

    code: ClassVar[str]


@dataclass(frozen=True)
class Fault:
    """One wrong field: a JSON pointer into a body, or the name of a parameter, and what would be right."""

    detail: str
    pointer: str | None = None
    parameter: str | None = None

    def __str__(self) -> str:
        field = self.pointer or self.parameter
        return f"{field}: {self.detail}" if field else self.detail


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

    def __init__(self, detail: str, t: float, date: str | None) -> None:
        super().__init__(detail, t, date)
        self.t = t
        self.date = date

    def __str__(self) -> str:
        return str(self.args[0])


class DamagedSolution(GoalfolioError):
    """A stored blob is missing, fails its checksum, or is of a format that this version does not know."""

    code = "damaged_solution"


class NotFound(GoalfolioError):
    """There is no such thing, or it is another tenant's."""

    code = "not_found"


class NotSolved(GoalfolioError):
    """A question was put to a plan that has no solution."""

    code = "not_solved"

    def __init__(self, job_status: str) -> None:
        super().__init__(job_status)
        self.job_status = job_status

    def __str__(self) -> str:
        return f"The plan has no solution: its status is {self.job_status}."


class IdempotencyKeyReused(InvalidInput):
    """An idempotency key came back with another request than the one it was first sent with."""

    code = "idempotency_key_reused"


class TooManyJobs(GoalfolioError):
    """The tenant has as many unfinished jobs as it may."""

    code = "too_many_jobs"


class DatabaseUnavailable(GoalfolioError):
    """The database does not answer. The `__cause__` says why, and is for operators only."""

    code = "database_unavailable"


class Misconfigured(GoalfolioError):
    """The service cannot start as it is set up."""

    code = "misconfigured"
