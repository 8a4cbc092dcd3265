"""When a long job stands still, so that a short one need not wait for its end.

The short one is its guest: it runs inside the long job's report of progress. Nobody knows beforehand how long a job
takes, so a guest that turns out to be long goes back to the queue.
"""

import time

TURN_SECONDS = 0.5
"""How long a job runs before its first guest."""
LOOK_SECONDS = 0.2
"""How often it then looks for one."""
GUEST_SECONDS = 2.0
"""The processor time that a guest gets."""
BAR_SECONDS = 20.0
"""How long the jobs of a tenant whose guest was too long are passed over. It bounds the work that is wasted."""


class Turns:
    """Those of one long job. It keeps at least half of the time."""

    def __init__(self) -> None:
        self._next_look = time.monotonic() + TURN_SECONDS
        self._bars: dict[str, float] = {}

    @property
    def is_time_to_look(self) -> bool:
        return time.monotonic() >= self._next_look

    @property
    def barred_tenants(self) -> list[str]:
        return [tenant for tenant, end in self._bars.items() if end > time.monotonic()]

    def bar(self, tenant: str) -> None:
        self._bars[tenant] = time.monotonic() + BAR_SECONDS

    def resume(self, seconds_lost: float) -> None:
        self._next_look = time.monotonic() + max(seconds_lost, LOOK_SECONDS)
