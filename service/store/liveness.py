"""Tells a server that has frozen from one that is busy with a long statement, by probing it on a new connection."""

import threading
import time
from collections.abc import Callable

QUIET_SECONDS = 1.0
"""How long a statement waits before the server is probed, and the pause between two probes."""
PROBE_SECONDS = 2.5
"""How long a probe may go unanswered before the server counts as frozen."""
GRACE_SECONDS = 0.1
"""How long new work waits for a frozen server, so that one that has just come back refuses nobody."""


class Liveness:
    """All threads share one probe, which is repeated in the background until the server answers."""

    def __init__(self, answers: Callable[[], bool]) -> None:
        self._answers = answers
        self._lock = threading.Lock()
        self._answered = threading.Event()
        self._answered.set()
        self._answered_at = self._deadline = -float("inf")
        self._closed = False

    def should_give_up(self, last_reply: float) -> bool:
        """For a running statement. Starts a probe if the server has long been silent, and never blocks."""
        if time.monotonic() - max(last_reply, self._answered_at) > QUIET_SECONDS:
            self._probe(PROBE_SECONDS)
        return self.is_frozen()

    def is_worth_trying(self) -> bool:
        """For new work. If the server counts as frozen, it waits briefly for the probe."""
        return not self.is_frozen() or self._answered.wait(GRACE_SECONDS)

    def is_frozen(self) -> bool:
        return not self._answered.is_set() and time.monotonic() >= self._deadline

    def mark_frozen(self) -> None:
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
                threading.Thread(target=self._keep_probing, name="liveness", daemon=True).start()
            self._deadline = min(self._deadline, deadline)

    def _keep_probing(self) -> None:
        try:
            while not self._answers() and not self._closed:
                pass
        finally:
            self._answered_at = time.monotonic()
            self._answered.set()
