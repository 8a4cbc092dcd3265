"""Long polls. One query watches every awaited job, so a waiting request holds no thread and no connection."""

import asyncio
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool

from goalfolio.core.base.errors import DatabaseUnavailable
from goalfolio.service.store import jobs
from goalfolio.service.store.database import Database

POLL_SECONDS = 0.02
POLL_SECONDS_PER_WAITER = 0.001
"""With more waiters the query takes longer, so it is repeated less often."""


class LongPoller:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiters: dict[asyncio.Event, str] = {}
        self._polling: asyncio.Task[None] | None = None
        self._closed = False

    async def wait(self, job_id: str, seconds: float) -> None:
        """Return when the job has ended or is gone, when the time is up, or when the server shuts down."""
        ended = asyncio.Event()
        self._waiters[ended] = job_id
        if self._polling is None or self._polling.done():
            self._polling = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), seconds)
        finally:
            del self._waiters[ended]

    def close(self) -> None:
        """Let every waiter go. A signal handler may call it."""
        self._closed = True

    async def _poll(self) -> None:
        while waiters := dict(self._waiters):
            ids = set(waiters.values())
            with suppress(DatabaseUnavailable):
                unfinished = () if self._closed else await run_in_threadpool(jobs.unfinished_among, self._database, ids)
                for ended, job_id in waiters.items():
                    if job_id not in unfinished:
                        ended.set()
            await asyncio.sleep(POLL_SECONDS + POLL_SECONDS_PER_WAITER * len(waiters))
