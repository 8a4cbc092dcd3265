"""Sends requests, again if need be, and turns a problem+json answer back into the error that caused it.

Every request of the API is safe to repeat, given an idempotency key.
"""

import datetime as dt
import io
import json
import random
import re
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import IO, Any, TypeVar, cast
from uuid import UUID

import httpx
from pydantic import TypeAdapter, ValidationError

from goalfolio.core.base import errors
from goalfolio.core.base.errors import Fault, InvalidInput, Unreachable
from goalfolio.core.base.http import naming_bad_variables, retry_after

Answer = TypeVar("Answer")

FIRST_PAUSE_SECONDS = 0.25
LONGEST_PAUSE_SECONDS = 30.0
CONNECT_SECONDS = 10.0
UPLOAD_SECONDS = 900.0
"""How long the service may take to read an upload of millions of rows, and those before it."""

_TRANSIENT_STATUSES = {408, 429, 502, 503, 504}
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_adapter = cache(TypeAdapter)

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
_BY_FAULTS = {kind.code: kind for kind in (InvalidInput, errors.IdempotencyKeyReused)}


@dataclass(frozen=True)
class Upload:
    """A body in a gzip file. Each try sends it from its start."""

    file: IO[bytes]
    media_type: str

    def __iter__(self) -> Iterator[bytes]:
        self.file.seek(0)
        yield from iter(lambda: self.file.read(256 * 1024), b"")


class Connection:
    def __init__(self, url: str, api_key: str | None, *, timeout: float, retries: int) -> None:
        self.timeout, self._retries = timeout, retries
        headers = {"Authorization": f"Bearer {header_text(api_key.strip(), 'api_key')}"} if api_key else {}
        limits = httpx.Limits(keepalive_expiry=4)  # some servers and proxies close an idle connection after 5 seconds
        timeouts = httpx.Timeout(timeout, connect=min(timeout, CONNECT_SECONDS))
        base_url = _base_url(url)
        with naming_bad_variables():
            self._http = httpx.Client(base_url=base_url, headers=headers, timeout=timeouts, limits=limits)

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        headers: Mapping[str, str] | None = None,
        body: object = None,
        into: IO[bytes] | None = None,
    ) -> httpx.Response:
        """A body of bytes goes as CSV or xlsx, and any other as JSON. Parameters that are None are left out.

        With `into`, the body of a successful answer replaces that file's content, and is not kept in memory.
        """
        given = {name: value for name, value in (parameters or {}).items() if value is not None}
        given |= {name: ",".join(map(str, value)) for name, value in given.items() if isinstance(value, list | tuple)}
        content, about_content = _content(body)
        headers = {**(headers or {}), **about_content}
        request = self._http.build_request(method, path, params=given, headers=headers, content=content)
        if isinstance(body, Upload):
            request.extensions["timeout"] |= {"read": max(self.timeout, UPLOAD_SECONDS)}
        response, repeated = self._send_with_retries(request, into)
        # A 404 to a repeated DELETE means that the first one worked, and only its answer was lost.
        if response.is_success or (repeated and (method, response.status_code) == ("DELETE", 404)):
            return response
        raise error_in(response)

    def _send_with_retries(self, request: httpx.Request, into: IO[bytes] | None) -> tuple[httpx.Response, bool]:
        """The first answer that is final, or else the last; and whether the request was repeated for it."""
        tries = 0
        while True:
            try:
                response = self._download(request, into) if into else self._http.send(request)
            except httpx.RequestError as error:
                if tries >= self._retries or _is_bad_certificate(error):
                    where = request.url.netloc.decode()
                    raise Unreachable(f"No answer from {where}: {str(error) or type(error).__name__}") from error
                time.sleep(_pause(tries))
            else:
                if response.status_code not in _TRANSIENT_STATUSES or tries >= self._retries:
                    return response, tries > 0
                time.sleep(_pause(tries, retry_after(response.headers)))
            tries += 1

    def _download(self, request: httpx.Request, into: IO[bytes]) -> httpx.Response:
        with closing(self._http.send(request, stream=True)) as response:
            if response.is_success:
                into.seek(0)
                into.truncate()
                into.writelines(response.iter_bytes())
            else:
                response.read()
        return response


def parse(kind: type[Answer], response: httpx.Response) -> Answer:
    """Fields that this version does not know are passed over."""
    try:
        return cast(Answer, _adapter(kind).validate_json(response.content))  # type: ignore[arg-type]
    except ValidationError as error:
        raise unexpected(response) from error


def header_text(text: str, name: str) -> str:
    if not re.fullmatch("[!-~]([ -~]*[!-~])?", text):
        raise InvalidInput(Fault("must be printable ASCII, with no space at either end", parameter=name))
    return text


def _base_url(url: str) -> httpx.URL:
    try:
        if (parsed := httpx.URL(url)).scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise InvalidInput(Fault("must be an address such as http://localhost:8000", parameter="url"))


def _pause(tries: int, asked: float = 0) -> float:
    """The seconds before a retry. They double with each try, and vary so that clients do not return together."""
    return min(max(asked, FIRST_PAUSE_SECONDS * 2.0 ** min(tries, 10)) * random.uniform(1, 1.5), LONGEST_PAUSE_SECONDS)


def _is_bad_certificate(error: BaseException | None) -> bool:
    """Whether the server's certificate was rejected, which no retry would change."""
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


def _content(body: object) -> tuple[bytes | Upload | None, dict[str, str]]:
    if isinstance(body, Upload):
        size = str(body.file.seek(0, io.SEEK_END))
        return body, {"Content-Type": body.media_type, "Content-Encoding": "gzip", "Content-Length": size}
    if isinstance(body, bytes):
        return body, {"Content-Type": file_type(body)}
    return None if body is None else as_json(body), {"Content-Type": "application/json"}


def file_type(start: bytes) -> str:
    return _XLSX if start.startswith(b"PK\x03\x04") else "text/csv"


def as_json(body: object) -> bytes:
    """NaN goes as it is, so that the service names its field. As null it would mean a field left out."""
    return json.dumps(body, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, UUID):
        return str(value)
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    raise InvalidInput(Fault(f"a value of type {type(value).__name__} cannot be sent as JSON"))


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


def _fault(sent: Mapping[str, Any]) -> Fault:
    mentions = (errors.Mention(each["parameter"], each["value"], each["start"]) for each in sent.get("mentions", ()))
    place = sent.get("pointer"), sent.get("parameter")
    return Fault(sent["detail"], *place, tuple(mentions), code=sent.get("code"), values=sent.get("values", {}))
