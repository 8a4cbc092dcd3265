"""Questions to many plans in one request."""

import asyncio
import io
from collections.abc import AsyncIterator, Iterator
from email.message import Message
from functools import partial
from typing import TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from goalfolio.api import openapi
from goalfolio.api.body import media_type, read_body
from goalfolio.api.dependencies import Tenant, state_of
from goalfolio.api.http import negotiate, read_query
from goalfolio.core.base.errors import Fault, UnsupportedMediaType
from goalfolio.core.base.progress import with_pauses
from goalfolio.service import spool
from goalfolio.service.batch.answering import answer, fund_lookup
from goalfolio.service.batch.previews import Previews
from goalfolio.service.batch.reading import json_rows, sheet_blocks
from goalfolio.service.batch.schema import BatchFormat, BatchOptions, BatchResults
from goalfolio.service.batch.writing import CSV_DESCRIPTION, write, writer_for
from goalfolio.service.job import Kind
from goalfolio.service.media import CSV, JSON, XLSX
from goalfolio.service.sheets.schema import Dialect, LeftOut
from goalfolio.service.sheets.workbooks import is_workbook
from goalfolio.service.store import rollouts
from goalfolio.service.store.jobs import JobRef

Options = TypeVar("Options", bound=BatchOptions)
Layout = TypeVar("Layout", bound=Dialect)

router = APIRouter(prefix="/v1/actions", tags=["advice"])

SMALL_BYTES = 1024**2
SMALL_ROWS = 6000
"""A batch within both takes little memory, and so does not wait for large ones to end."""

_FORMS: dict[str, BatchFormat] = {JSON: "json", CSV: "csv"}
_NO_RECORD = Fault("asks for a record, which this route does not keep; send a batch job", parameter="account")


@router.post(
    "",
    response_model=BatchResults,
    response_description="A result for each row, in the same order: its action, or its error.",
    responses={
        200: {"content": {CSV: {"schema": {"type": "string", "description": CSV_DESCRIPTION}}}},
        **openapi.errors(401, 403, 404, 408, 409, 413, 415, 422, 429, 503),
    },
    openapi_extra=openapi.operation(*openapi.query(BatchOptions), body=openapi.BATCH_BODY),
)
async def get_actions(request: Request, tenant: Tenant) -> Response:
    """The action for each of many portfolios, of any of your plans. One bad row never fails the others."""
    state, sent_as = state_of(request), JSON if batch_media_type(request) == JSON else CSV
    settings, options = state.settings, batch_options(request, BatchOptions)
    offered = {sent_as: _FORMS[sent_as]} | _FORMS  # the body's own type first, since the first wins a tie
    form = options.format or negotiate(request, offered)
    body = await read_body(request, "max_batch_bytes")
    exits = request.scope["fastapi_middleware_astack"]  # it closes the file after the answer
    room = exits.enter_context(spool.temporary_file(in_memory=SMALL_BYTES))

    def respond() -> tuple[int, Iterator[bytes]]:
        left_out, previews = list[LeftOut](), None
        if options.rollout is not None:
            rollouts.check_previewable(state.database, rollout := JobRef(tenant, Kind.ROLLOUT, options.rollout))
            previews = Previews(state.solutions.cache, rollout)
        if sent_as == JSON:
            rows = json_rows(body, options, settings)
            for row in () if previews else rows:
                if row.values.get("account") is not None:
                    row.faults += (_NO_RECORD,)
        else:
            lookup = partial(fund_lookup, state.solutions.cache, tenant, options, settings.max_batch_plans)
            [rows] = sheet_blocks(io.BytesIO(body), options, settings, lookup, left_out.append)
        positions = (left_out, rows[0]) if options.fund_column else (None, None)
        writer = writer_for(form, *positions, previews=bool(previews))
        chunks = with_pauses(answer(rows, state.solutions.cache, tenant, settings.max_batch_plans))
        if not previews:
            return write(writer, rows, chunks, settings.max_batch_answer_bytes, room)
        compared = ((places, previews.add([rows[at] for at in places], outcomes)) for places, outcomes in chunks)
        return write(writer, rows, compared, settings.max_batch_answer_bytes, room, previews.tally.sums)

    lane = state.lanes.small_batches if _is_small(body, sent_as) else state.lanes.large_batches
    size, pieces = await lane.run(tenant, respond, request.receive)
    headers = {"Vary": "Accept", "Content-Length": str(size)}
    return StreamingResponse(_streamed(pieces), headers=headers, media_type=CSV if form == "csv" else JSON)


async def _streamed(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    """A piece is read sooner than a thread gets to it. Other requests are served between two."""
    for piece in pieces:
        yield piece
        await asyncio.sleep(0)


def _is_small(body: bytes, sent_as: str) -> bool:
    """Judged without parsing. In JSON, a holding is no row, and ten commas count as one. A workbook may inflate."""
    if len(body) > SMALL_BYTES or is_workbook(body):
        return False
    if sent_as == CSV:
        return max(body.count(b"\n"), body.count(b"\r")) <= SMALL_ROWS
    return max(body.count(b"{") - body.count(b'"fund"'), body.count(b",") // 10) <= SMALL_ROWS


def batch_media_type(request: Request) -> str:
    if (sent_as := media_type(request)) not in (JSON, CSV, XLSX):
        raise UnsupportedMediaType(
            f"Send the body with the header Content-Type: {JSON} or {CSV}, or for a workbook {XLSX}."
        )
    return sent_as


def batch_options(request: Request, model: type[Options]) -> Options:
    options = with_charset(request, read_query(request, model))
    return options if options.rollout is None else options.model_copy(update={"current": True})


def with_charset(request: Request, dialect: Layout) -> Layout:
    header = Message()
    header["content-type"] = request.headers["content-type"]
    charset = header.get_content_charset() if media_type(request) == CSV else None
    # Clients put utf-8 on whatever they send, and UTF-8 is recognised anyway.
    if dialect.encoding or charset in (None, "utf-8", "utf8"):
        return dialect
    return dialect.model_copy(update={"encoding": charset})
