"""What the client does alike for every kind of job, and what it adds for batches.

A batch of any size goes up compressed, and its results come back through a temporary file.
"""

import gzip
import json
import math
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any, Generic, TypeAlias, TypeVar
from urllib.parse import quote

import httpx
from pydantic import TypeAdapter

from goalfolio.client.connection import Connection, Upload, as_json, error_of, file_type, header_text, parse, unexpected
from goalfolio.core.base.arguments import Priority
from goalfolio.core.base.errors import BodyTooLarge, Fault, GoalfolioError, InvalidInput, JobFailed, JobUnfinished
from goalfolio.core.base.progress import Progress
from goalfolio.service.batch.job_schema import BatchSummary
from goalfolio.service.book.schema import PlanAction, Preview
from goalfolio.service.job import Job, Kind, Status
from goalfolio.service.media import JSON

Envelope = TypeVar("Envelope", bound=Job[Any])
Item = TypeVar("Item")

LONGEST_POLL_SECONDS = 25
"""Proxies often close a silent connection after 30."""
WATCHED_POLL_SECONDS = 1
POLL_PAUSE_SECONDS = 0.1
"""Between polls that return at once: in the last second of a timeout, or while a server shuts down."""

Rows: TypeAlias = bytes | str | os.PathLike[str] | Iterable[Mapping[str, Any]]

DIRECT_BYTES = 32 * 1024**2
DIRECT_LINES = 100_000
"""The default limits of `POST /v1/actions`."""

_DIRECT_LIMITS = tuple(f"the limit max_batch_{name} (" for name in ("bytes", "rows", "plans", "answer_bytes"))
_QUERIES_AT_ONCE = 1000

_ACTION, _PREVIEW = TypeAdapter(PlanAction), TypeAdapter[Preview | None](Preview | None)


def segment(name: object, parameter: str, meaning: str) -> str:
    """One step of a path."""
    if not isinstance(name, str) or not name.strip("."):
        raise InvalidInput(Fault(f"must be {meaning}", parameter=parameter))
    return quote(name, safe="", errors="replace")


def key_header(idempotency_key: str | None) -> dict[str, str]:
    key = uuid.uuid4().hex if idempotency_key is None else header_text(idempotency_key, "idempotency_key")
    return {"Idempotency-Key": key}


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next_cursor: str | None = None


def pages(connection: Connection, path: str, kind: type[Item], parameters: Mapping[str, object]) -> Iterator[Item]:
    cursor = None
    while True:
        sent = connection.send("GET", path, {**parameters, "limit": 200, "cursor": cursor})
        page = parse(Page[kind], sent)  # type: ignore[valid-type]
        yield from page.items
        if (cursor := page.next_cursor) is None:
            return


class Jobs(Generic[Envelope]):
    def __init__(self, connection: Connection, kind: Kind, envelope: type[Envelope]) -> None:
        self._connection, self._kind, self._envelope = connection, kind, envelope

    def path(self, job_id: str) -> str:
        return f"{self._kind.collection}/{segment(job_id, f'{self._kind}_id', f'the id of a {self._kind}')}"

    def start(
        self, path: str, request: object, priority: Priority | None, idempotency_key: str | None, **parameters: object
    ) -> Envelope:
        headers = key_header(idempotency_key)
        sent = self._connection.send("POST", path, {"priority": priority, **parameters}, headers=headers, body=request)
        return parse(self._envelope, sent)

    def listed(self, **parameters: object) -> Iterator[Envelope]:
        return pages(self._connection, self._kind.collection, self._envelope, parameters)

    def get(self, job_id: str, wait: int = 0) -> Envelope:
        sent = self._connection.send("GET", self.path(job_id), headers={"Prefer": f"wait={wait}"} if wait else None)
        return parse(self._envelope, sent)

    def wait(self, job_id: str, timeout: float | None, progress: Progress | None = None) -> Envelope:
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        longest = min(WATCHED_POLL_SECONDS if progress else LONGEST_POLL_SECONDS, self._connection.timeout / 2)
        while not (job := self.get(job_id, int(min(max(deadline - time.monotonic(), 0), longest)))).ended:
            if progress:
                progress(job.progress)
            if time.monotonic() >= deadline:
                raise JobUnfinished(f"The {self._kind} {job.id} is still {job.status} after {timeout:g} s.", job.id)
            time.sleep(POLL_PAUSE_SECONDS)
        if job.status is not Status.SUCCEEDED:
            ending = f"failed with {job.error.code}: {job.error.detail}" if job.error else f"was {job.status}."
            raise JobFailed(f"The {self._kind} {job.id} {ending}", job.id)
        if progress:
            progress(job.progress)
        return job

    def cancel(self, job_id: str) -> Envelope:
        return parse(self._envelope, self._connection.send("POST", f"{self.path(job_id)}/cancel"))

    def delete(self, job_id: str) -> None:
        self._connection.send("DELETE", self.path(job_id))


class Batches(Jobs[Job[BatchSummary]]):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, Kind.BATCH, Job[BatchSummary])

    def submit(
        self, rows: Rows, parameters: Mapping[str, Any], priority: Priority = "normal", key: str | None = None
    ) -> Job[BatchSummary]:
        with tempfile.TemporaryFile() as file:
            with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=1) as packed:
                media_type = _write(rows, packed)
            return self.start(Kind.BATCH.collection, Upload(file, media_type), priority, key, **parameters)

    @contextmanager
    def results(self, batch_id: str, parameters: Mapping[str, Any]) -> Iterator[IO[bytes]]:
        """All of them are there before the first is read, so a broken download never leaves orders half placed."""
        with tempfile.TemporaryFile() as file:
            self._connection.send("GET", f"{self.path(batch_id)}/results", parameters, into=file)
            file.seek(0)
            yield file


def ask_directly(connection: Connection, holdings: bytes, parameters: Mapping[str, Any]) -> httpx.Response | None:
    """The answer of `POST /v1/actions`, or None if the file is so large that it takes a batch job."""
    if len(holdings) > DIRECT_BYTES or holdings.count(b"\n") > DIRECT_LINES + 1:
        return None
    try:
        return connection.send("POST", "/v1/actions", parameters, body=holdings)
    except (InvalidInput, BodyTooLarge) as refusal:
        if any(limit in str(refusal) for limit in _DIRECT_LIMITS):
            return None
        raise


def json_lines(file: IO[bytes]) -> Iterator[dict[str, Any]]:
    file.seek(0)
    return map(json.loads, file)


def _write(rows: Rows, target: gzip.GzipFile) -> str:
    """Returns the media type of what it wrote."""
    if isinstance(rows, bytes | bytearray | memoryview):
        target.write(rows)
        return file_type(bytes(rows[:4]))
    if isinstance(rows, str | os.PathLike):
        with Path(rows).open("rb") as source:
            media_type = file_type(source.peek(4))
            shutil.copyfileobj(source, target)
        return media_type
    if isinstance(rows, Mapping):
        raise InvalidInput(Fault("must be a list of queries, not one query", parameter="rows"))
    waiting, separator = iter(rows), b""
    target.write(b'{"queries":[')
    while some := list(islice(waiting, _QUERIES_AT_ONCE)):
        target.write(separator + as_json(some)[1:-1])
        separator = b","
    target.write(b"]}")
    return JSON


@dataclass(frozen=True)
class RowResult:
    """One row's `action`, or else the `error` that it would have raised as a single question.

    It has a `preview` if the batch names a rollout that replaces its plan.
    """

    id: str | int | None
    action: PlanAction | None
    error: GoalfolioError | None
    preview: Preview | None = None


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
    return RowResult(
        result["id"], _ACTION.validate_python(result), None, _PREVIEW.validate_python(result.get("preview"))
    )
