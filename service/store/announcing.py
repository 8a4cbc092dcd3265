"""Writes the events of jobs, in the transaction that ends them."""

from collections.abc import Sequence

from sqlalchemy import Connection, func, select

from goalfolio.service.job import Kind
from goalfolio.service.store.tables import events, jobs, webhooks
from goalfolio.service.webhooks.event import new_event


def announce(connection: Connection, job_ids: Sequence[str]) -> None:
    """Queue an event for each of these ended jobs whose tenant has a webhook."""
    if not job_ids:
        return
    plans = jobs.alias()
    request = func.coalesce(plans.c.request, jobs.c.request).label("request")
    query = select(*jobs.c["id", "tenant", "kind", "status", "finished_at"], request).where(jobs.c.id.in_(job_ids))
    query = query.join(webhooks, webhooks.c.tenant == jobs.c.tenant).outerjoin(plans, plans.c.id == jobs.c.plan_id)
    # The lock keeps the webhook from being removed before its event is in, which would undo the job's end.
    for job in connection.execute(query.with_for_update(read=True, key_share=True, of=webhooks)).all():
        data = {"id": job.id, "status": job.status, "metadata": _metadata(job.kind, job.request)}
        event = new_event(f"{job.kind}.finished", job.finished_at, data)
        row = {"id": event.id, "tenant": job.tenant, "job_id": job.id, "body": event.body, "attempt": 0}
        connection.execute(events.insert().values(created_at=job.finished_at, due_at=job.finished_at, **row))


def _metadata(kind: str, request: object) -> object:
    """That of the plan, which a proposal has inside its request. A damaged request has none."""
    for key in ("plan", "metadata") if kind == Kind.PROPOSAL else ("metadata",):
        request = request.get(key) if isinstance(request, dict) else None
    return request if isinstance(request, dict) else {}
