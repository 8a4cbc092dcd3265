"""What the routes of every kind of job have in common: start one, and wait for it if the caller prefers."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from goalfolio.api.dependencies import AppState, state_between
from goalfolio.api.parameters import bare_key, wait_seconds
from goalfolio.api.responses import json_response
from goalfolio.core.base.errors import DatabaseUnavailable
from goalfolio.service.job import Job, Kind
from goalfolio.service.plan_job import PlanJob
from goalfolio.service.store import jobs, replacements, submissions
from goalfolio.service.store.jobs import JobRef
from goalfolio.service.store.submissions import Submission


async def start_job(request: Request, submission: Submission) -> Response:
    return await answer_started(
        request, submission, await run_in_threadpool(_submit, state_between(request), submission)
    )


async def answer_started(request: Request, submission: Submission, job: Job, workers: int = 1) -> Response:
    """Wake as many workers as the stored job can keep busy, and answer with its envelope."""
    if (broker := state_between(request).broker) and not job.ended:
        for _ in range(workers):
            broker.wake_worker()
    job, headers = await _wait_if_preferred(request, JobRef(submission.tenant, submission.kind, job.id), job)
    return json_response(
        job, 201 if job.ended else 202, {"Location": f"{submission.kind.collection}/{job.id}"} | headers
    )


async def show_job(request: Request, ref: JobRef) -> Response:
    job = await run_in_threadpool(_get, state_between(request), ref)
    job, headers = await _wait_if_preferred(request, ref, job)
    return json_response(job, headers=headers)


def _get(state: AppState, ref: JobRef) -> Job[Any]:
    job = jobs.get(state.database, ref)
    return replacements.with_links(state.database, [job])[0] if ref.kind is Kind.PLAN else job


def with_stored_key(_state: AppState, submission: Submission) -> Submission:
    key = submission.idempotency_key
    return replace(submission, idempotency_key=key and bare_key(key))


def _submit(state: AppState, submission: Submission) -> Job:
    return submissions.submit(state.database, with_stored_key(state, submission), state.settings)


async def _wait_if_preferred(request: Request, ref: JobRef, job: Job) -> tuple[Job, dict[str, str]]:
    """The job after the wait that `Prefer` asks for, and the headers of the answer."""
    state, headers = state_between(request), {"Vary": "Prefer"}
    if seconds := wait_seconds(request):
        headers["Preference-Applied"] = f"wait={seconds:g}"
        if not job.ended:
            await state.long_poller.wait(job.id, seconds)
            with suppress(DatabaseUnavailable):  # the job is stored, and the caller must learn its id
                job = await run_in_threadpool(_get, state, ref)
    if isinstance(job, PlanJob) and job.supersedes:  # whoever sees the new plan solved finds the old one warning
        state.solutions.forget(ref._replace(id=job.supersedes))
    return job, headers if job.ended else headers | {"Retry-After": "1"}
