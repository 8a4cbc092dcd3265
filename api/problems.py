"""The one place where an error becomes a response, in the form of RFC 9457."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from goalfolio.core.base import errors
from goalfolio.core.base.text import printable
from goalfolio.service.problems import ErrorMembers, describe

MEDIA_TYPE = "application/problem+json"

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    429: {"Retry-After": "10"},
    503: {"Retry-After": "2"},
}

log = logging.getLogger(__name__)


class _TypeAndTitle(BaseModel):
    type: str
    title: str


class ProblemDetails(ErrorMembers, _TypeAndTitle):
    """An error, after RFC 9457."""


def handle_errors(app: FastAPI) -> None:
    app.exception_handler(errors.GoalfolioError)(_goalfolio_error)
    app.exception_handler(HTTPException)(_routing_error)
    app.exception_handler(ClientDisconnect)(_disconnected)
    app.exception_handler(Exception)(_unexpected)


async def _goalfolio_error(_request: Request, error: errors.GoalfolioError) -> Response:
    problem = describe(error)
    if problem["status"] >= 500:
        log.error("%s: %s", error.code, error.__cause__ or error)
    headers = {"Accept-Encoding": "gzip"} if isinstance(error, errors.UnsupportedEncoding) else None
    return response(headers=headers or _HEADERS.get(problem["status"]), **problem)


async def _routing_error(request: Request, error: HTTPException) -> Response:
    status = HTTPStatus(error.status_code)
    detail = f"{status.phrase}: {request.method} {printable(request.scope['path'])}. /docs lists the routes."
    headers = {"Allow": _allowed_methods(request)} if status is HTTPStatus.METHOD_NOT_ALLOWED else error.headers
    return response(status, status.name.lower(), detail, headers)


def _allowed_methods(request: Request) -> str:
    """The methods of all routes with this path. Starlette's own `Allow` has only those of the first."""
    routes = [route for route in iter_route_contexts(request.app.routes) if route.methods]
    matching = [route for route in routes if route.path_regex.match(request.scope["path"])]
    methods = {method for route in matching for method in route.methods or ()} or {"GET"}  # or else a static file
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))


async def _disconnected(_request: Request, _error: ClientDisconnect) -> Response:
    return response(400, "incomplete_body", "The connection closed before the request was answered.")


async def _unexpected(_request: Request, _error: Exception) -> Response:
    return response(500, "internal_error", "The service met an error of its own, and has logged it.")


def response(status: int, code: str, detail: str, headers: Mapping[str, str] | None = None, **members: Any) -> Response:
    title = HTTPStatus(status).phrase
    problem = ProblemDetails(type="about:blank", title=title, status=status, code=code, detail=detail, **members)
    return Response(problem.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)
