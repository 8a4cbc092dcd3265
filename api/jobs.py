"""What the routes of every kind of job have in common: start one, and wait for it if the caller prefers."""

from dataclasses import replace

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from goalfolio.api.parameters import wait_seconds
from goalfolio.api.responses import json_response
from goalfolio.api.service import Service, service_of
from goalfolio.core.base.errors import DatabaseUnavailable
from goalfolio.service.job import Job
from goalfolio.service.store import jobs
from goalfolio.service.store.idempotency import stored_spelling
from goalfolio.service.store.jobs import JobRef, Submission


async def start_job(request: Request, submission: Submission) -> Response:
    service = service_of(request)
    job = await run_in_threadpool(_submit, service, submission)
    if service.broker and not job.ended:
        service.broker.wake_worker()
    job = await _after_waiting(request, JobRef(submission.tenant, submission.kind, job.id), job)
    location = {"Location": f"/v1/{submission.kind}s/{job.id}"}
    return json_response(job, 201 if job.ended else 202, location | _headers(request, job))


async def show_job(request: Request, ref: JobRef) -> Response:
    job = await run_in_threadpool(jobs.get, service_of(request).database, ref)
    job = await _after_waiting(request, ref, job)
    return json_response(job, headers=_headers(request, job))


def _submit(service: Service, submission: Submission) -> Job:
    if key := submission.idempotency_key:
        key = stored_spelling(service.database, submission.tenant, submission.kind, key)
    return jobs.submit(service.database, replace(submission, idempotency_key=key), service.settings)


async def _after_waiting(request: Request, ref: JobRef, job: Job) -> Job:
    if job.ended or not (seconds := wait_seconds(request)):
        return job
    service = service_of(request)
    await service.long_poller.wait(job.id, seconds)
    try:
        return await run_in_threadpool(jobs.get, service.database, ref)
    except DatabaseUnavailable:
        return job  # the job is stored, and the caller must learn its id


def _headers(request: Request, job: Job) -> dict[str, str]:
    headers = {"Vary": "Prefer"}
    if seconds := wait_seconds(request):
        headers["Preference-Applied"] = f"wait={seconds:g}"
    if not job.ended:
        headers["Retry-After"] = "1"
    return headers
