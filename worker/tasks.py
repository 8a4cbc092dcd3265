"""The work behind each kind of job."""

from collections.abc import Mapping
from functools import partial

from goalfolio.core.limits import Limits
from goalfolio.core.solving import solve, warm_up_solver
from goalfolio.core.store.job import Kind
from goalfolio.core.store.queue import Attempt, Outcome
from goalfolio.worker.runner import Progress, Task


def load_tasks(limits: Limits) -> Mapping[Kind, Task]:
    """The tasks, with their kernels compiled, so that no job waits for that."""
    warm_up_solver()
    return {Kind.PLAN: partial(_solve_plan, limits)}


def _solve_plan(limits: Limits, attempt: Attempt, progress: Progress) -> Outcome:
    solution = solve(attempt.request, limits=limits, progress=progress)
    return Outcome(solution.summary, solution.warnings, solution.blobs)
