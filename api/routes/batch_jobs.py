"""Create, read, cancel and delete batch jobs, and stream their results."""

from collections.abc import AsyncIterator, Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from goalfolio.api import openapi
from goalfolio.api.body import spooled_body
from goalfolio.api.dependencies import BatchRef, Tenant, state_of
from goalfolio.api.http import idempotency_key, json_response, negotiate, read_query
from goalfolio.api.openapi import BATCH_BODY, ID, IDEMPOTENCY_KEY, PREFER
from goalfolio.api.routes.actions import batch_media_type, batch_options
from goalfolio.api.routes.jobs import answer_started, list_jobs, show_job
from goalfolio.api.schema import BatchEnvelope, BatchJobOptions, BatchPage, JobListOptions, ResultsOptions
from goalfolio.service import spool
from goalfolio.service.batch.job_schema import BatchRequest, ResultsFormat
from goalfolio.service.batch.jobs import submit
from goalfolio.service.batch.stored import Section, sections_of
from goalfolio.service.batch.writing import CHUNK_BYTES
from goalfolio.service.job import Job, Kind
from goalfolio.service.media import CSV, JSON, JSON_LINES
from goalfolio.service.sheets.workbooks import is_workbook
from goalfolio.service.store import batches, jobs, submissions
from goalfolio.service.store.jobs import JobRef

router = APIRouter(prefix="/v1/batches", tags=["batches"], responses=openapi.errors(401, 403, 404, 503))

SMALL_BYTES = 64 * 1024
"""Such a body takes little time and memory, and so does not wait for large ones to be read."""
BYTES_FOR_A_WORKER = 4096


@router.post(
    "",
    status_code=202,
    response_model=BatchEnvelope,
    response_description="Queued. `Location` names the batch, and `Retry-After` says when to look.",
    responses={
        201: {"model": BatchEnvelope, "description": "The job has ended; `status` says how."},
        **openapi.errors(408, 409, 413, 415, 422, 429),
    },
    openapi_extra=openapi.operation(*openapi.query(BatchJobOptions), PREFER, IDEMPOTENCY_KEY, body=BATCH_BODY),
)
async def create_batch(request: Request, tenant: Tenant) -> Response:
    """Queue what `POST /v1/actions` takes, up to millions of rows. The workers answer it, and the answers are kept."""
    state, sent_as = state_of(request), batch_media_type(request)
    options, key = batch_options(request, BatchJobOptions), idempotency_key(request)
    async with spooled_body(request, "max_batch_job_bytes") as (file, digest):
        size = spool.size_of(file)
        sent = asdict(BatchRequest(sent_as, size, digest, _parameters(options)))
        submission = submissions.Submission(tenant, Kind.BATCH, sent, priority=options.rank, idempotency_key=key)

        def store() -> Job:
            return submit(state.database, state.settings, submission, file, options)

        is_small = size <= SMALL_BYTES and not is_workbook(spool.read_at(file, 0, 100))
        lane = state.lanes.small_batches if is_small else state.lanes.batch_jobs
        job = await lane.run(tenant, store, request.receive)
    return await answer_started(request, submission, job, 1 + size // BYTES_FOR_A_WORKER)


@router.get(
    "",
    response_model=BatchPage,
    responses=openapi.errors(422),
    openapi_extra=openapi.operation(*openapi.query(JobListOptions)),
)
def list_batches(request: Request, tenant: Tenant) -> Response:
    """Your batch jobs, newest first."""
    return list_jobs(request, tenant, Kind.BATCH, read_query(request, JobListOptions))


@router.get("/{id}", response_model=BatchEnvelope, openapi_extra=openapi.operation(ID, PREFER))
async def get_batch(request: Request, batch: BatchRef) -> Response:
    """The batch and its job. `progress` is the share of its rows that is answered."""
    return await show_job(request, batch)


@router.get(
    "/{id}/results",
    response_class=Response,
    response_description="A result for each row, in the order sent: as in `POST /v1/actions`, with one a line in JSON.",
    responses={
        200: {"content": {each: {"schema": {"type": "string"}} for each in (JSON_LINES, CSV)}},
        **openapi.errors(409, 422),
    },
    openapi_extra=openapi.operation(ID, *openapi.query(ResultsOptions)),
)
async def get_batch_results(request: Request, batch: BatchRef) -> Response:
    """The answers of a batch that has succeeded, as they were given. They are streamed."""
    return await stream_results(request, batch, read_query(request, ResultsOptions))


@router.post(
    "/{id}/cancel", response_model=BatchEnvelope, responses=openapi.errors(415), openapi_extra=openapi.operation(ID)
)
def cancel_batch(request: Request, batch: BatchRef) -> Response:
    """Stop answering. A job that has ended stays as it is, and `status` says so."""
    return json_response(jobs.cancel(state_of(request).database, batch))


@router.delete("/{id}", status_code=204, openapi_extra=openapi.operation(ID))
def delete_batch(request: Request, batch: BatchRef) -> None:
    """Remove the batch with its questions and answers, also while it runs."""
    jobs.delete(state_of(request).database, batch)


def _parameters(options: BatchJobOptions) -> dict[str, Any]:
    return options.model_dump(mode="json", exclude_unset=True, exclude={"priority"})


_FORMS: dict[str, ResultsFormat] = {JSON_LINES: "jsonl", "application/jsonl": "jsonl", JSON: "jsonl", CSV: "csv"}


async def stream_results(request: Request, batch: JobRef, options: ResultsOptions) -> StreamingResponse:
    """An error after the first byte breaks the connection, so that no caller takes half of the answers for all."""
    state = state_of(request)
    sent, rows, header = await state.lanes.quick.run(batch.tenant, partial(batches.layout, state.database, batch))
    usual = sent.get("parameters", {}).get("format") or ("json" if sent.get("media_type") == JSON else "csv")
    offered = {CSV: _FORMS[CSV]} | _FORMS if usual == "csv" else _FORMS  # the first wins a tie
    form: ResultsFormat = "jsonl" if options.format == "json" else options.format or negotiate(request, offered)

    exits = request.scope["fastapi_middleware_astack"]  # it closes the files after the answer
    file, room = (exits.enter_context(spool.temporary_file()) for _ in range(2))
    opening, in_thread = header if form == "csv" else b"", partial(state.lanes.results.run, batch.tenant)

    def sections() -> Iterator[Section]:
        for number, numbers in enumerate(sections_of(rows)):
            room.truncate(0)
            pieces = batches.pieces(state.database, batch.id, number, form)
            yield Section(numbers, pieces, room, only_orders=options.only == "orders")

    headers = {"Vary": "Accept"}
    if request.scope["http_version"] == "1.0":  # it has no chunks, so only a length can show that an answer broke off
        size, sizes = len(opening), (section.size for section in sections())
        for _ in sections_of(rows):
            size += await in_thread(partial(next, sizes))
        headers["Content-Length"] = str(size)

    writes = (spool.append(file, section.text(window)) for section in sections() for window in section.windows())

    def write_next() -> bool:
        return next(writes, None) is not None

    async def chunks() -> AsyncIterator[bytes]:
        while True:
            for chunk in spool.chunks_of(file, CHUNK_BYTES):
                yield chunk
            file.truncate(0)
            if not await in_thread(write_next):
                return

    spool.append(file, opening)
    await in_thread(write_next)  # its error still gets a status of its own
    return StreamingResponse(chunks(), headers=headers, media_type=CSV if form == "csv" else JSON_LINES)
