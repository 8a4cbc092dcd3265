"""The results of a batch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import httpx
from pydantic import TypeAdapter

from goalfolio.client.connection import parse
from goalfolio.client.problems import error_of, unexpected
from goalfolio.core.advice.results import Action
from goalfolio.core.base.errors import GoalfolioError

_ACTION = TypeAdapter(Action)


@dataclass(frozen=True)
class RowResult:
    """One row's `action`, or else the `error` that it would have raised as a single question."""

    id: str | int | None
    action: Action | None
    error: GoalfolioError | None


@dataclass(frozen=True)
class _Batch:
    results: list[dict[str, Any]]


def results_in(response: httpx.Response) -> list[dict[str, Any]]:
    return parse(_Batch, response).results


def row_results(response: httpx.Response) -> list[RowResult]:
    try:
        return [row_result(result) for result in results_in(response)]
    except (ValueError, KeyError, TypeError) as error:
        raise unexpected(response) from error


def row_result(result: Mapping[str, Any]) -> RowResult:
    if result.get("error"):
        return RowResult(result["id"], None, error_of(result["error"]))
    return RowResult(result["id"], _ACTION.validate_python(result), None)
