"""Loads the kernels that answer questions, and tells how far this process and the solver's have come."""

import threading
import time
from contextlib import suppress

from goalfolio.api.schema import Kernels
from goalfolio.core.advice.advisor import ADVICE_STEPS
from goalfolio.core.kernels.loading import (
    POLL_SECONDS,
    KernelNotReady,
    WaitsEnded,
    only_cached,
    share_compiling,
)
from goalfolio.core.kernels.steps import StepsDone, WarmUpStep


class KernelLoader:
    """`solver` holds the steps that the server's own solver process has done. With a broker there is none.

    Only a server on loopback with a solver of its own serves before it can answer at full speed. Any other may stand
    behind a load balancer, which takes an answer from /ready to mean just that.
    """

    def __init__(self, solver: StepsDone | None, *, on_loopback: bool) -> None:
        self._solver, self._on_loopback = solver, on_loopback
        self._missing = frozenset(ADVICE_STEPS)

    def start(self) -> None:
        """Returns when the server may begin to serve."""
        share_compiling()
        if self._solver is None or not self._on_loopback:
            for step in ADVICE_STEPS:
                self._load(step)
            return
        for step in ADVICE_STEPS:
            with suppress(KernelNotReady), only_cached():
                self._load(step)
        threading.Thread(target=self._follow, args=(self._solver,), name="kernels", daemon=True).start()

    def status(self) -> Kernels:
        steps = list(ADVICE_STEPS if self._solver is None else WarmUpStep)
        left = [step for step in steps if step in self._missing or (self._solver and step not in self._solver)]
        return Kernels(not left, len(steps) - len(left), len(steps), left[0].value if left else "Ready")

    def _follow(self, solver: StepsDone) -> None:
        """What the solver has done is in the cache, so loading it holds up no question."""
        with suppress(WaitsEnded):
            while self._missing:
                for step in self._missing:
                    if step in solver:
                        self._load(step)
                time.sleep(POLL_SECONDS)

    def _load(self, step: WarmUpStep) -> None:
        ADVICE_STEPS[step]()
        self._missing -= {step}
