"""Batch jobs: a body of any size goes up compressed, and the results come back through a temporary file."""

import gzip
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeAlias

import httpx

from goalfolio.client.connection import Connection, Upload, as_json, file_type
from goalfolio.client.jobs import Jobs
from goalfolio.core.base.arguments import Priority
from goalfolio.core.base.errors import BodyTooLarge, Fault, InvalidInput
from goalfolio.service.batch_jobs.schema import BatchSummary
from goalfolio.service.job import Job, Kind
from goalfolio.service.media import JSON

Rows: TypeAlias = bytes | str | os.PathLike[str] | Iterable[Mapping[str, Any]]

DIRECT_BYTES = 32 * 1024**2
DIRECT_LINES = 100_000
"""The default limits of `POST /v1/actions`."""

_DIRECT_LIMITS = tuple(f"the limit max_batch_{name} (" for name in ("bytes", "rows", "plans", "answer_bytes"))
_QUERIES_AT_ONCE = 1000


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
