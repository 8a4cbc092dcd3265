"""The work behind each kind of job."""

from collections.abc import Mapping
from functools import partial

from goalfolio.core.job import Kind
from goalfolio.core.limits import Limits
from goalfolio.core.progress import Progress
from goalfolio.core.projection.projecting import project, warm_up_projections
from goalfolio.core.solution.blobs import decoded_parts
from goalfolio.core.solving import solve_plan, warm_up_solver
from goalfolio.core.store import blobs, jobs
from goalfolio.core.store.database import Database
from goalfolio.core.store.queue import Attempt, Outcome
from goalfolio.worker.runner import Task


def load_tasks(database: Database, limits: Limits) -> Mapping[Kind, Task]:
    """The tasks, with their kernels compiled, so that no job waits for that."""
    warm_up_solver()
    warm_up_projections()
    return {Kind.PLAN: partial(_solve, limits), Kind.PROJECTION: partial(_project, database, limits)}


def _solve(limits: Limits, attempt: Attempt, progress: Progress) -> Outcome:
    solution = solve_plan(attempt.request, limits=limits, progress=progress)
    return Outcome(solution.summary, solution.warnings, solution.blobs)


def _project(database: Database, limits: Limits, attempt: Attempt, progress: Progress) -> Outcome:
    assert attempt.plan_id
    plan = jobs.plan_request(database, attempt.plan_id)
    parts = decoded_parts(partial(blobs.get, database, attempt.plan_id))
    return Outcome(project(plan, parts, attempt.request, limits=limits, progress=progress))
