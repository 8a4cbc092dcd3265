"""Bounds the bytes of all request bodies that one process holds, in memory or on disk."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from goalfolio.core.base.errors import TooManyUploads
from goalfolio.service.settings import Settings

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
