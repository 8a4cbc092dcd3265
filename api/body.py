"""Reads request bodies, inflates them, and bounds the bytes that one process holds of them."""

import asyncio
import hashlib
import io
import zlib
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import IO

from fastapi import Request
from fastapi.concurrency import iterate_in_threadpool, run_in_threadpool

from goalfolio.core.base.errors import (
    BodyTooLarge,
    Fault,
    InvalidInput,
    RequestTimeout,
    TooManyUploads,
    UnsupportedEncoding,
    UnsupportedMediaType,
)
from goalfolio.service import spool
from goalfolio.service.media import JSON
from goalfolio.service.settings import Settings

MAX_MEMBERS = 1000
"""A gzip file may be several compressed streams, its members, joined. Each costs time, however little it holds."""
PIECE_BYTES = 1024**2

_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_NO_CODING = ("", "identity", "utf-8", "utf8")  # some clients put the charset in this header


def is_gzipped(request: Request) -> bool:
    named = ",".join(request.headers.getlist("content-encoding")).lower().split(",")
    codings = [coding for coding in map(str.strip, named) if coding not in _NO_CODING]
    if codings not in ([], ["gzip"], ["x-gzip"]):
        raise UnsupportedEncoding("Send the body as it is, or with the header Content-Encoding: gzip.")
    return bool(codings)


class Inflater:
    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP_FORMAT)
        self._members = 1

    def inflate(self, chunk: bytes) -> Iterator[bytes]:
        """The inflated chunk, in pieces, since it may be a thousand times as large."""
        is_full = False
        while chunk or is_full:
            if self._member.eof:
                if not (chunk := chunk.lstrip(b"\0")):  # tar, tapes and some ciphers pad a file with zeros
                    return
                self._start_member()
            try:
                piece = self._member.decompress(chunk, PIECE_BYTES)
            except zlib.error:
                raise _refusal("is damaged, or is not the gzip that Content-Encoding declares") from None
            chunk = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            is_full = len(piece) == PIECE_BYTES and not self._member.eof
            yield piece

    def check_complete(self) -> None:
        if not self._member.eof:
            raise _refusal("is gzip that was cut short")

    def _start_member(self) -> None:
        if self._members == MAX_MEMBERS:
            raise _refusal(f"is gzip of more than {MAX_MEMBERS:,} members; compress it in one piece")
        self._member = zlib.decompressobj(_GZIP_FORMAT)
        self._members += 1


def _refusal(detail: str) -> InvalidInput:
    return InvalidInput(Fault(f"the body {detail}", pointer=""))


MAX_WAITING = 64
"""How many of a tenant's requests may wait for room. The start of each one's body is in memory already."""


@dataclass
class Reservation:
    """The room for one body."""

    tenant: str
    size: int


class Uploads:
    """A tenant may hold as many bytes as it leaves free: one tenant half of all, a second a quarter, and so on."""

    def __init__(self, settings: Settings, *, on_disk: bool = False) -> None:
        self._limit_name = "max_spooled_bytes" if on_disk else "max_bytes_in_flight"
        largest = settings.max_batch_job_bytes if on_disk else max(settings.max_body_bytes, settings.max_batch_bytes)
        self._free: int = max(getattr(settings, self._limit_name), 4 * largest)
        self._wait_seconds = settings.max_silence_seconds
        self._held = Counter[str]()
        self._waiting = Counter[str]()
        self._freed = asyncio.Event()

    async def reserve(self, tenant: str, size: int) -> Reservation:
        """Room for a whole body at once, so that half-read bodies never wait for each other."""
        if not self._has_room(tenant, size) and self._waiting[tenant] < MAX_WAITING:
            await self._wait_for_room(tenant, size)
        if not self._has_room(tenant, size):
            raise TooManyUploads(f"The limit {self._limit_name} leaves no room for this body now. Send fewer at once.")
        self._held[tenant] += size
        self._free -= size
        return Reservation(tenant, size)

    def shrink(self, reservation: Reservation, size: int) -> None:
        """Give back all but `size` bytes."""
        self._held[reservation.tenant] -= reservation.size - size
        self._free += reservation.size - size
        reservation.size = size
        self._freed.set()
        self._freed.clear()

    def _has_room(self, tenant: str, size: int) -> bool:
        return self._held[tenant] + size <= self._free - size

    async def _wait_for_room(self, tenant: str, size: int) -> None:
        self._waiting[tenant] += 1
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._wait_seconds):
                    while not self._has_room(tenant, size):
                        await self._freed.wait()
        finally:
            self._waiting[tenant] -= 1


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
