"""The steps in which the kernels are made ready, and a record of them that processes share."""

import ctypes
import multiprocessing
from enum import Enum


class WarmUpStep(Enum):
    """In the order of their urgency. Each value says to a lay person what the step does."""

    SOLVER = "Preparing to solve plans"
    ADVICE = "Preparing to give advice"
    PROJECTIONS = "Preparing to show the odds"
    CHARTS = "Preparing the charts"
    FUNDS_ADVICE = "Preparing advice on several funds"
    FUNDS_SOLVER = "Preparing to solve plans with several funds"
    CONTINUOUS_SOLVER = "Preparing to solve plans without a review schedule"
    CONTINUOUS_ADVICE = "Preparing advice without a review schedule"
    CONTINUOUS_PROJECTIONS = "Preparing the odds of plans without a review schedule"
    PENALTY_SCHEME = "Preparing the method of the original paper"


FIRST_STEPS = WarmUpStep.SOLVER, WarmUpStep.ADVICE, WarmUpStep.PROJECTIONS
"""All that a reviewed plan with one fund needs."""


class StepsDone:
    """A set of steps in shared memory. A process that gets it when it starts sees what the others add."""

    def __init__(self) -> None:
        self._flags = multiprocessing.RawArray(ctypes.c_bool, len(WarmUpStep))

    def add(self, step: WarmUpStep) -> None:
        self._flags[list(WarmUpStep).index(step)] = True

    def __contains__(self, step: WarmUpStep) -> bool:
        return bool(self._flags[list(WarmUpStep).index(step)])
