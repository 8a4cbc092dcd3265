"""The outermost layer: gives each request an id, times it and logs it. It runs for every action, so is plain ASGI."""

import logging
import random
import re
import time
from collections.abc import Iterable

from starlette.types import ASGIApp, Message, Receive, Scope, Send
from structlog.contextvars import bind_contextvars

from goalfolio.api.metrics import Metrics
from goalfolio.service.store.lookup import ID_PATTERN

REQUEST_ID = b"x-request-id"

_CALLERS_ID = re.compile(rb"(?!gf_)[\w.:=-]{1,128}")  # never an API key that was put in the wrong header
_JOB_ID = re.compile(ID_PATTERN)

log = logging.getLogger(__name__)


class RequestMiddleware:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        if scope["method"] == "HEAD":
            scope = {**scope, "method": "GET"}  # the server keeps its own scope, and so leaves out the body
        started, request_id = time.perf_counter(), request_id_in(scope["headers"])
        bind_contextvars(request_id=request_id.decode())  # each request has a task, and so a context, of its own

        async def send_observed(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], (REQUEST_ID, request_id)]
                self._observe(scope, message, time.perf_counter() - started)
            await send(message)

        try:
            await self._app(scope, receive, send_observed)
        except Exception:  # the 500 is sent by now, and the server would close the connection under the next request
            log.exception("a request failed")

    def _observe(self, scope: Scope, response: Message, seconds: float) -> None:
        """Nothing that the caller wrote is logged or becomes a label, but for ids of the right form."""
        operation, status = getattr(scope.get("route"), "name", "other"), response["status"]
        self._metrics.observe_request(operation, status, seconds)
        level = logging.DEBUG if scope["method"] == "GET" and status < 400 else logging.INFO
        if log.isEnabledFor(level):
            fields = {"operation": operation, "status": status, "seconds": round(seconds, 6)}
            fields |= {"tenant": scope.get("tenant"), "job_id": _job_id(scope, response)}
            log.log(level, "a request was answered", extra=fields)


def request_id_in(headers: Iterable[tuple[bytes, bytes]]) -> bytes:
    for name, value in headers:
        if name == REQUEST_ID and _CALLERS_ID.fullmatch(value):
            return value
    return b"%032x" % random.getrandbits(128)


def _job_id(scope: Scope, response: Message) -> str | None:
    """The job that the request made, or else the one that it named."""
    made = dict(response["headers"]).get(b"location", b"").decode().rpartition("/")[2]
    named: str = made or scope.get("path_params", {}).get("id", "")
    return named if _JOB_ID.fullmatch(named) else None
