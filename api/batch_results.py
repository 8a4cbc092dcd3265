"""Streams the answers of a batch job. A window waits in a temporary file, so a slow reader holds little memory."""

from collections.abc import AsyncIterator, Iterator
from functools import partial

from fastapi import Request
from fastapi.responses import StreamingResponse

from goalfolio.api.dependencies import state_of
from goalfolio.api.http import negotiate
from goalfolio.api.schema import ResultsOptions
from goalfolio.service import spool
from goalfolio.service.batch.results import CHUNK_BYTES
from goalfolio.service.batch_jobs.answers import Section, sections_of
from goalfolio.service.batch_jobs.schema import ResultsFormat
from goalfolio.service.media import CSV, JSON, JSON_LINES
from goalfolio.service.store import batches
from goalfolio.service.store.jobs import JobRef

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
