"""Reads the bytes of a body, unless they are too many or too slow."""

import asyncio
import hashlib
import io
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import IO

from fastapi import Request
from fastapi.concurrency import iterate_in_threadpool, run_in_threadpool

from goalfolio.api.compression import Inflater, is_gzipped
from goalfolio.api.uploads import Reservation, Uploads
from goalfolio.core.base.errors import BodyTooLarge, RequestTimeout, UnsupportedMediaType
from goalfolio.service import spool
from goalfolio.service.media import JSON
from goalfolio.service.settings import Settings


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_json_body(request: Request) -> bytes:
    if media_type(request) != JSON:
        raise UnsupportedMediaType(f"Send the body with the header Content-Type: {JSON}.")
    return await read_body(request, "max_body_bytes")


async def read_body(request: Request, limit_name: str) -> bytes:
    """The body, inflated if it is gzip, within the setting `limit_name`. It counts in `Uploads` until the answer."""
    uploads: Uploads = request.app.state.shared.uploads
    reservation = await _reserve(request, uploads, limit_name)
    request.scope["fastapi_middleware_astack"].callback(uploads.shrink, reservation, 0)  # runs after the answer
    with io.BytesIO() as body:
        async for chunk in _inflated_chunks(request, limit_name):
            body.write(chunk)
        uploads.shrink(reservation, body.tell())
        return body.getvalue()


@asynccontextmanager
async def spooled_body(request: Request, limit_name: str) -> AsyncIterator[tuple[IO[bytes], str]]:
    """Like `read_body`, but in a temporary file that lasts for the block. It comes with its SHA-256."""
    spools: Uploads = request.app.state.shared.spools
    reservation, digest = await _reserve(request, spools, limit_name), hashlib.sha256()

    def keep(chunk: bytes) -> None:
        digest.update(chunk)
        spool.append(file, chunk)

    try:
        with spool.temporary_file() as file:
            async for chunk in _inflated_chunks(request, limit_name):
                await run_in_threadpool(keep, chunk)
            spools.shrink(reservation, spool.size_of(file))
            yield file, digest.hexdigest()
    finally:
        spools.shrink(reservation, 0)


async def _reserve(request: Request, uploads: Uploads, limit_name: str) -> Reservation:
    max_bytes: int = getattr(request.app.state.shared.settings, limit_name)
    inflates = is_gzipped(request)
    declared = float(request.headers.get("content-length", max_bytes))  # a chunked body declares no length
    _check_size(declared, max_bytes, limit_name)
    return await uploads.reserve(request.scope["tenant"], max_bytes if inflates else int(declared))


async def _inflated_chunks(request: Request, limit_name: str) -> AsyncIterator[bytes]:
    settings: Settings = request.app.state.shared.settings
    max_bytes: int = getattr(settings, limit_name)
    inflater, received, inflated = Inflater() if is_gzipped(request) else None, 0, 0
    async for chunk in _timely_chunks(request, settings):
        _check_size(received := received + len(chunk), max_bytes, limit_name)
        if inflater is None:
            yield chunk
            continue
        async for piece in iterate_in_threadpool(inflater.inflate(chunk)):
            _check_size(inflated := inflated + len(piece), max_bytes, limit_name)
            yield piece
    if inflater:
        inflater.check_complete()


async def _timely_chunks(request: Request, settings: Settings) -> AsyncIterator[bytes]:
    chunks, clock = request.stream(), asyncio.get_running_loop().time
    deadline = clock() + settings.max_upload_seconds
    while True:
        until, name = min(
            (deadline, "max_upload_seconds"), (clock() + settings.max_silence_seconds, "max_silence_seconds")
        )
        try:
            async with asyncio.timeout_at(until):
                chunk = await anext(chunks, b"")
        except TimeoutError:
            raise RequestTimeout(
                f"The body did not arrive within the limit {name} ({getattr(settings, name):g})."
            ) from None
        if not chunk:
            return
        yield chunk


def _check_size(size: float, max_bytes: int, limit_name: str) -> None:
    if size > max_bytes:
        raise BodyTooLarge(f"The body is larger than the limit {limit_name} ({max_bytes:,}).")
