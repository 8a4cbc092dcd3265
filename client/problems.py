"""Turns a problem+json answer back into the error that caused it."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import httpx

from goalfolio.core.base import errors

_BY_MESSAGE = {
    kind.code: kind
    for kind in (
        errors.BodyTooLarge,
        errors.DamagedSolution,
        errors.DatabaseUnavailable,
        errors.DiskFull,
        errors.NewerFormat,
        errors.NotFound,
        errors.TooManyJobs,
        errors.Unauthorized,
    )
}
_BY_FAULTS = {kind.code: kind for kind in (errors.InvalidInput, errors.IdempotencyKeyReused)}


def error_in(response: httpx.Response) -> errors.GoalfolioError:
    try:
        return error_of(response.json())
    except (ValueError, KeyError, TypeError):  # a proxy's own page, or another service
        return unexpected(response)


def unexpected(response: httpx.Response) -> errors.ServiceError:
    detail = f"The answer, with status {response.status_code}, is not one of Goalfolio's. Check the URL and any proxy."
    return errors.ServiceError(detail, "unexpected_answer", response.status_code)


def error_of(problem: Mapping[str, Any]) -> errors.GoalfolioError:
    code, detail = problem["code"], problem["detail"]
    if code in _BY_FAULTS:
        return _BY_FAULTS[code](*map(_fault, problem["errors"]))
    if code == errors.GoalOverdue.code:
        date = dt.date.fromisoformat(problem["date"]) if problem.get("date") else None
        return errors.GoalOverdue(detail, problem["t"], date)
    if code == errors.NotSolved.code:
        return errors.NotSolved(detail, problem["job_status"])
    return _BY_MESSAGE[code](detail) if code in _BY_MESSAGE else errors.ServiceError(detail, code, problem["status"])


def _fault(sent: Mapping[str, Any]) -> errors.Fault:
    mentions = (errors.Mention(each["parameter"], each["value"], each["start"]) for each in sent.get("mentions", ()))
    return errors.Fault(sent["detail"], sent.get("pointer"), sent.get("parameter"), tuple(mentions))
