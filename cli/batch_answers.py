"""Gets the answers for `goalfolio advise`: directly, or for a large file through a batch job."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from typing import IO, Any

import httpx

from goalfolio.cli import terminal
from goalfolio.client.connection import Connection, as_json
from goalfolio.client.jobs import Batches, ask_directly, json_lines, results_in
from goalfolio.core.base.errors import GoalfolioError
from goalfolio.core.base.progress import Progress
from goalfolio.service.batch_jobs.schema import BatchSummary
from goalfolio.service.job import Job

_CHUNK_BYTES = 1024**2
_LONGEST_CELL = 2**31 - 1


@dataclass(frozen=True)
class Answers:
    content: Iterable[bytes]
    """In the form of `POST /v1/actions`."""
    results: Callable[[], Iterable[dict[str, Any]]]
    """The results of the JSON, or the rows of the CSV. Each call starts at the first."""
    left_out: list[int]
    """The first lines that were left out of a positions file."""
    left_out_count: int
    batch_id: str | None = None


@contextmanager
def answers_to(
    connection: Connection, holdings: bytes, parameters: dict[str, Any], *, as_job: bool
) -> Iterator[Answers]:
    with ExitStack() as stack:
        with terminal.progress_bar() as start:
            start("Asking the service")
            if response := None if as_job else ask_directly(connection, holdings, parameters):
                answers = _direct(response, parameters)
            else:
                batches = Batches(connection)
                job = _run(batches, holdings, parameters, start)
                start("Fetching the answers")
                answers = _kept(job, stack.enter_context(batches.results(job.id, {})), parameters)
        yield answers


def _direct(response: httpx.Response, parameters: dict[str, Any]) -> Answers:
    as_csv = parameters["format"] == "csv"
    results = list(_csv_rows(io.BytesIO(response.content))) if as_csv else results_in(response)
    if "fund_column" not in parameters:
        lines = []
    elif as_csv:
        lines = json.loads(results[0]["left_out_lines"])
    else:
        lines = [each["line"] for each in response.json()["left_out"]]
    return Answers([response.content], lambda: results, lines, len(lines))


def _run(
    batches: Batches, holdings: bytes, parameters: dict[str, Any], start: Callable[[str], Progress]
) -> Job[BatchSummary]:
    start("Sending the file")
    job = batches.submit(holdings, parameters)
    try:
        return batches.wait(job.id, None, start("Answering on the workers"))
    except (KeyboardInterrupt, SystemExit):
        with suppress(GoalfolioError):
            batches.cancel(job.id)
        raise


def _kept(job: Job[BatchSummary], file: IO[bytes], parameters: dict[str, Any]) -> Answers:
    assert job.result
    left_out = [each.line for each in job.result.left_out], job.result.left_out_count
    if parameters["format"] == "csv":
        return Answers(_chunks(file), partial(_csv_rows, file), *left_out, job.id)
    more = b',"left_out":' + as_json(list(map(asdict, job.result.left_out))) if "fund_column" in parameters else b""
    return Answers(_as_one_object(file, more), partial(json_lines, file), *left_out, job.id)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    yield from iter(partial(file.read, _CHUNK_BYTES), b"")


def _as_one_object(file: IO[bytes], more: bytes) -> Iterator[bytes]:
    file.seek(0)
    yield b'{"results":[' + file.readline().rstrip()
    yield from (b"," + line.rstrip() for line in file)
    yield b"]" + more + b"}"


def _csv_rows(file: IO[bytes]) -> Iterator[dict[str, Any]]:
    file.seek(0)
    csv.field_size_limit(_LONGEST_CELL)
    return csv.DictReader(map(bytes.decode, file))
