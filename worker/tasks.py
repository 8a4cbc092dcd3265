"""The work behind each kind of job."""

from collections.abc import Mapping
from functools import partial

from pydantic import BaseModel, ValidationError

from goalfolio.core.errors import NewerFormat
from goalfolio.core.job import Kind
from goalfolio.core.limits import Limits
from goalfolio.core.plan import Plan
from goalfolio.core.progress import Progress
from goalfolio.core.projection.forms import Scenario
from goalfolio.core.projection.projecting import project, warm_up_projections
from goalfolio.core.solution.blobs import decoded_parts
from goalfolio.core.solving import solve_plan, warm_up_solver
from goalfolio.core.store import blobs, jobs
from goalfolio.core.store.database import Database
from goalfolio.core.store.queue import Attempt, Outcome
from goalfolio.worker.runner import Task

_UNKNOWN = {"extra_forbidden", "literal_error", "enum", "union_tag_invalid"}
"""Pydantic's words for a field or a choice that a form does not have."""


def load_tasks(database: Database, limits: Limits) -> Mapping[Kind, Task]:
    """The tasks, with their kernels compiled, so that no job waits for that."""
    warm_up_solver()
    warm_up_projections()
    return {Kind.PLAN: partial(_solve, limits), Kind.PROJECTION: partial(_project, database, limits)}


def _solve(limits: Limits, attempt: Attempt, progress: Progress) -> Outcome:
    _check_known(Plan, attempt.request)
    solution = solve_plan(attempt.request, limits=limits, progress=progress)
    return Outcome(solution.summary, solution.warnings, solution.blobs)


def _project(database: Database, limits: Limits, attempt: Attempt, progress: Progress) -> Outcome:
    assert attempt.plan_id
    plan = jobs.plan_request(database, attempt.plan_id)
    _check_known(Plan, plan)
    _check_known(Scenario, attempt.request)
    parts = decoded_parts(partial(blobs.get, database, attempt.plan_id))
    return Outcome(project(plan, parts, attempt.request, limits=limits, progress=progress))


def _check_known(form: type[BaseModel], request: object) -> None:
    """A stored request was valid when it was sent, so what is unknown in it comes from a later version."""
    try:
        form.model_validate(request)
    except ValidationError as error:
        if any(fault["type"] in _UNKNOWN for fault in error.errors()):
            raise NewerFormat("The request has a field or a choice that needs a later Goalfolio.") from None
