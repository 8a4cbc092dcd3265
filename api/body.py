"""Reads the bytes of a body, unless they are too many or too slow."""

import asyncio
import io
from collections.abc import AsyncIterator

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from goalfolio.api.compression import Inflater, is_gzipped
from goalfolio.api.uploads import Uploads
from goalfolio.core.base.errors import BodyTooLarge, RequestTimeout, UnsupportedMediaType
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
    max_bytes: int = getattr(request.app.state.shared.settings, limit_name)
    inflater = Inflater() if is_gzipped(request) else None
    declared = float(request.headers.get("content-length", max_bytes))  # a chunked body declares no length
    _check_size(declared, max_bytes, limit_name)
    uploads: Uploads = request.app.state.shared.uploads
    reservation = await uploads.reserve(request.scope["tenant"], max_bytes if inflater else int(declared))
    request.scope["fastapi_middleware_astack"].callback(uploads.shrink, reservation, 0)  # runs after the answer
    body = await _receive(request, inflater, max_bytes, limit_name)
    uploads.shrink(reservation, len(body))
    return body


async def _receive(request: Request, inflater: Inflater | None, max_bytes: int, limit_name: str) -> bytes:
    received = 0
    with io.BytesIO() as body:
        async for chunk in _timely_chunks(request, request.app.state.shared.settings):
            received += len(chunk)
            body.write(await run_in_threadpool(inflater.inflate, chunk, max_bytes - body.tell()) if inflater else chunk)
            _check_size(max(received, body.tell()), max_bytes, limit_name)
        if inflater:
            inflater.check_complete()
        return body.getvalue()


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
