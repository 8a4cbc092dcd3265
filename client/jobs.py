"""What the client does alike for every kind of job: start one, wait for it, cancel and delete it."""

import math
import time
import uuid
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from goalfolio.client.connection import Connection, header_text, parse
from goalfolio.core.base.arguments import Priority
from goalfolio.core.base.errors import Fault, InvalidInput, JobFailed, JobUnfinished
from goalfolio.core.base.progress import Progress
from goalfolio.service.job import Job, Kind, Status

Envelope = TypeVar("Envelope", bound=Job[Any])

LONGEST_POLL_SECONDS = 25
"""Proxies often close a silent connection after 30."""
WATCHED_POLL_SECONDS = 1
POLL_PAUSE_SECONDS = 0.1
"""Between polls that return at once: in the last second of a timeout, or while a server shuts down."""


class Jobs(Generic[Envelope]):
    def __init__(self, connection: Connection, kind: Kind, envelope: type[Envelope]) -> None:
        self._connection, self._kind, self._envelope = connection, kind, envelope

    def path(self, job_id: str) -> str:
        if not isinstance(job_id, str) or not job_id.strip("."):
            raise InvalidInput(Fault(f"must be the id of a {self._kind}", parameter=f"{self._kind}_id"))
        return f"{self._kind.collection}/{quote(job_id, safe='', errors='replace')}"

    def start(
        self, path: str, request: object, priority: Priority, idempotency_key: str | None, **parameters: object
    ) -> Envelope:
        key = uuid.uuid4().hex if idempotency_key is None else header_text(idempotency_key, "idempotency_key")
        sent = self._connection.send(
            "POST", path, {"priority": priority, **parameters}, headers={"Idempotency-Key": key}, body=request
        )
        return parse(self._envelope, sent)

    def get(self, job_id: str, wait: int = 0) -> Envelope:
        sent = self._connection.send("GET", self.path(job_id), headers={"Prefer": f"wait={wait}"} if wait else None)
        return parse(self._envelope, sent)

    def wait(self, job_id: str, timeout: float | None, progress: Progress | None = None) -> Envelope:
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        longest = min(WATCHED_POLL_SECONDS if progress else LONGEST_POLL_SECONDS, self._connection.timeout / 2)
        while not (job := self.get(job_id, int(min(max(deadline - time.monotonic(), 0), longest)))).ended:
            if progress:
                progress(job.progress)
            if time.monotonic() >= deadline:
                raise JobUnfinished(f"The {self._kind} {job.id} is still {job.status} after {timeout:g} s.", job.id)
            time.sleep(POLL_PAUSE_SECONDS)
        if job.status is not Status.SUCCEEDED:
            ending = f"failed with {job.error.code}: {job.error.detail}" if job.error else f"was {job.status}."
            raise JobFailed(f"The {self._kind} {job.id} {ending}", job.id)
        if progress:
            progress(job.progress)
        return job

    def cancel(self, job_id: str) -> Envelope:
        return parse(self._envelope, self._connection.send("POST", f"{self.path(job_id)}/cancel"))

    def delete(self, job_id: str) -> None:
        self._connection.send("DELETE", self.path(job_id))
