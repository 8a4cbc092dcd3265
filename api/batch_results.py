"""Streams the answers of a batch job. A section waits in a temporary file, so a slow reader holds little memory."""

from collections.abc import AsyncIterator
from functools import partial
from typing import IO

from fastapi import Request
from fastapi.responses import StreamingResponse

from goalfolio.api.dependencies import state_of
from goalfolio.api.negotiation import negotiate
from goalfolio.api.schema import ResultsOptions
from goalfolio.service import spool
from goalfolio.service.batch_jobs.answers import in_order, sections_of
from goalfolio.service.batch_jobs.schema import ResultsFormat
from goalfolio.service.media import CSV, JSON, JSON_LINES
from goalfolio.service.store import batches
from goalfolio.service.store.jobs import JobRef

CHUNK_BYTES = 256 * 1024

_FORMS: dict[str, ResultsFormat] = {JSON_LINES: "jsonl", "application/jsonl": "jsonl", JSON: "jsonl", CSV: "csv"}


async def stream_results(request: Request, batch: JobRef, options: ResultsOptions) -> StreamingResponse:
    """An error after the first byte breaks the connection, so that no caller takes half of the answers for all."""
    state = state_of(request)
    sent, rows, header = await state.lanes.quick.run(batch.tenant, partial(batches.layout, state.database, batch))
    usual = sent.get("parameters", {}).get("format") or ("json" if sent.get("media_type") == JSON else "csv")
    offered = {CSV: _FORMS[CSV]} | _FORMS if usual == "csv" else _FORMS  # the first wins a tie
    form: ResultsFormat = "jsonl" if options.format == "json" else options.format or negotiate(request, offered)

    def write(number: int, section: range, file: IO[bytes]) -> None:
        pieces = batches.pieces(state.database, batch.id, number, form)
        spool.append(file, in_order(section, pieces, only_orders=options.only == "orders"))

    file = request.scope["fastapi_middleware_astack"].enter_context(spool.temporary_file())  # closed after the answer
    writes = (partial(write, number, section, file) for number, section in enumerate(sections_of(rows)))
    spool.append(file, header if form == "csv" else b"")
    if first := next(writes, None):
        await state.lanes.results.run(batch.tenant, first)  # its error still gets a status of its own

    async def chunks() -> AsyncIterator[bytes]:
        while True:
            for chunk in spool.chunks_of(file, CHUNK_BYTES):
                yield chunk
            if not (following := next(writes, None)):
                return
            file.truncate(0)
            await state.lanes.results.run(batch.tenant, following)

    return StreamingResponse(chunks(), headers={"Vary": "Accept"}, media_type=CSV if form == "csv" else JSON_LINES)
