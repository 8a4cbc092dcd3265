"""What an error says to a caller: of a request, or of one row of a batch."""

import datetime as dt
from typing import Any

from pydantic import BaseModel, Field

from goalfolio.core.base import errors
from goalfolio.service.job import Status

_STATUSES: dict[type[errors.GoalfolioError], int] = {
    errors.Unauthorized: 401,
    errors.ForeignOrigin: 403,
    errors.NotFound: 404,
    errors.RequestTimeout: 408,
    errors.NotSolved: 409,
    errors.GoalOverdue: 409,
    errors.BodyTooLarge: 413,
    errors.UnsupportedMediaType: 415,
    errors.UnsupportedEncoding: 415,
    errors.InvalidInput: 422,
    errors.TooManyJobs: 429,
    errors.TooManyUploads: 429,
    errors.DatabaseUnavailable: 503,
    errors.NewerFormat: 503,
}


class FieldError(BaseModel):
    """One wrong field, and what would be right."""

    pointer: str | None = Field(None, description="A JSON pointer into the body.")
    parameter: str | None = Field(None, description="A query parameter or a header.")
    detail: str
    mentions: list[errors.Mention] | None = Field(None, description="The parameters that `detail` names, in order.")
    code: str | None = Field(None, description="Stable, to say the fault in your own words. Not every fault has one.")
    values: dict[str, Any] | None = Field(None, description="The figures and names that go with `code`.")


class ErrorMembers(BaseModel):
    """What an error says, whether of a whole request or of one row of a batch."""

    status: int
    code: str = Field(description="Stable, to branch on. New codes may appear.")
    detail: str
    errors: list[FieldError] | None = Field(None, description="With status 422: each wrong field.")
    job_status: Status | None = Field(None, description="With `not_solved`: where the job stands.")
    t: float | None = Field(None, description="With `goal_overdue`: the time to ask for first.")
    date: dt.date | None = Field(None, description="With `goal_overdue`: the day to ask for first.")


def describe(error: errors.GoalfolioError) -> dict[str, Any]:
    """The error as a dict with the fields of `ErrorMembers`. Those that do not apply are left out."""
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)
    members = {name: value for name, value in _extra_members(error).items() if value is not None}
    return {"status": status, "code": error.code, "detail": str(error), **members}


def _extra_members(error: errors.GoalfolioError) -> dict[str, Any]:
    match error:
        case errors.InvalidInput():
            return {"errors": [{k: v for k, v in vars(f).items() if v not in (None, (), {})} for f in error.faults]}
        case errors.NotSolved():
            return {"job_status": error.job_status}
        case errors.GoalOverdue():
            return {"t": error.t, "date": error.date}
    return {}
