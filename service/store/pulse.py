"""Tells a server that has frozen from one that is busy with a long statement, by asking it something else."""

import threading
import time
from collections.abc import Callable

QUIET_SECONDS = 1.0
"""How long a statement waits before the server is probed, and the pause between two probes."""
PROBE_SECONDS = 2.5
"""How long a probe may go unanswered before the server counts as frozen."""
GRACE_SECONDS = 0.1
"""How long a newcomer waits for a frozen server, so that one that has just come back refuses nobody."""


class Pulse:
    """All threads share one probe, which is repeated in the background until the server answers."""

    def __init__(self, answers: Callable[[], bool]) -> None:
        self._answers = answers
        self._lock = threading.Lock()
        self._answered = threading.Event()
        self._answered.set()
        self._answered_at = self._deadline = -float("inf")
        self._closed = False

    def is_lost(self, heard: float) -> bool:
        """For a statement that has had no word since `heard`: whether to give up. It never blocks."""
        if time.monotonic() - max(heard, self._answered_at) > QUIET_SECONDS:
            self._probe(PROBE_SECONDS)
        return self.is_overdue()

    def is_felt(self) -> bool:
        """For new work: whether the server is worth trying."""
        return not self.is_overdue() or self._answered.wait(GRACE_SECONDS)

    def is_overdue(self) -> bool:
        return not self._answered.is_set() and time.monotonic() >= self._deadline

    def lose(self) -> None:
        """Count the server as frozen from now until it answers."""
        self._probe(0)

    def close(self) -> None:
        self._closed = True

    def _probe(self, seconds: float) -> None:
        with self._lock:
            deadline = time.monotonic() + seconds
            if self._answered.is_set():
                self._deadline = deadline
                self._answered.clear()
                threading.Thread(target=self._keep_probing, name="pulse", daemon=True).start()
            self._deadline = min(self._deadline, deadline)

    def _keep_probing(self) -> None:
        try:
            while not self._answers() and not self._closed:
                pass
        finally:
            self._answered_at = time.monotonic()
            self._answered.set()
