"""Keeps the lease of a running job, from a thread, and finds out when the job should stop."""

import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from goalfolio.core.base.errors import DatabaseUnavailable
from goalfolio.core.base.text import Notice
from goalfolio.service.settings import Settings
from goalfolio.service.store import queue
from goalfolio.service.store.database import Database
from goalfolio.worker.background import BackgroundThread

BEAT_SECONDS = 0.25

log = logging.getLogger(__name__)


class Heartbeat(BackgroundThread):
    """While entered, writes `progress` and renews the lease. `lost` says that the job is no longer ours."""

    def __init__(self, database: Database, attempt: queue.Attempt, settings: Settings) -> None:
        super().__init__("heartbeat", self._keep_beating)
        self.progress = 0.0
        self.lost = False
        self._database = database
        self._attempt = attempt
        self._settings = settings
        self._deadline = time.monotonic() + settings.max_job_seconds

    @contextmanager
    def excused(self) -> Iterator[None]:
        """Within the block the job stands still, which does not count against its time limit."""
        seconds_left, self._deadline = self._deadline - time.monotonic(), math.inf
        try:
            yield
        finally:
            self._deadline = time.monotonic() + seconds_left

    def _keep_beating(self) -> None:
        while not self.lost and not self._done.wait(BEAT_SECONDS):
            try:
                self.lost = not self._beat()
            except DatabaseUnavailable as error:
                log.warning("no heartbeat. %s", error)
            except Exception:  # were this thread to end, nothing would enforce the time limit
                log.exception("the heartbeat failed")
        while self._deadline == math.inf and not self._done.wait(BEAT_SECONDS):
            pass  # it can stop only once its guest is done
        if not self._done.wait(self._settings.lease_seconds):
            # Compiled code cannot be interrupted. The supervisor starts a new process.
            log.error("the job does not stop, so its process ends")
            os._exit(1)

    def _beat(self) -> bool:
        if time.monotonic() < self._deadline:
            return queue.renew(self._database, self._attempt, self.progress, self._settings.lease_seconds)
        detail = f"The job ran past the limit max_job_seconds ({self._settings.max_job_seconds:g})."
        if queue.fail(self._database, self._attempt, Notice("time_limit", detail)):
            log.warning("the job ran past its time limit")
        return False
