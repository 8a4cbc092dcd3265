"""The methods of `Client` that send, list, cancel and delete plans."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from goalfolio.client.connection import Connection, parse
from goalfolio.client.jobs import Jobs
from goalfolio.core.base import arguments
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.notice import Notice
from goalfolio.service.plan_job import PlanJob


@dataclass(frozen=True)
class _Verdict:
    warnings: list[Notice]


@dataclass(frozen=True)
class _Page:
    items: list[PlanJob]
    next_cursor: str | None


class PlanMethods:
    _connection: Connection
    _plans: Jobs[PlanJob]

    def solve(
        self,
        plan: Mapping[str, Any],
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        timeout: float | None = 600.0,
        supersedes: str | None = None,
        date: dt.date | str | None = None,
    ) -> PlanJob:
        """Submit a plan, and wait until it is solved."""
        job = self.submit_plan(
            plan, priority=priority, idempotency_key=idempotency_key, supersedes=supersedes, date=date
        )
        return self.wait_for_plan(job.id, timeout=timeout)

    def validate_plan(
        self, plan: Mapping[str, Any], *, supersedes: str | None = None, date: dt.date | str | None = None
    ) -> list[Notice]:
        """The plan's warnings. Raises InvalidInput if it would be refused, and stores nothing."""
        parameters = {"validate_only": True, "supersedes": supersedes, "date": date}
        return parse(_Verdict, self._connection.send("POST", "/v1/plans", parameters, body=plan)).warnings

    def submit_plan(
        self,
        plan: Mapping[str, Any],
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        supersedes: str | None = None,
        date: dt.date | str | None = None,
    ) -> PlanJob:
        """Queue a plan. A key of your own makes it safe to call this again, as after a crash.

        `supersedes` is the id of a plan that this one replaces from `date` on.
        """
        return self._plans.start("/v1/plans", plan, priority, idempotency_key, supersedes=supersedes, date=date)

    def wait_for_plan(self, plan_id: str, *, timeout: float | None = 600.0) -> PlanJob:
        """The plan, solved. Raises JobFailed, or JobUnfinished after `timeout` seconds."""
        return self._plans.wait(plan_id, timeout)

    def get_plan(self, plan_id: str) -> PlanJob:
        return self._plans.get(plan_id)

    def list_plans(self, *, status: str | None = None, metadata: str | None = None) -> Iterator[PlanJob]:
        """Your plans, newest first, fetched page by page. `metadata` has the form `key:value`."""
        if not isinstance(metadata, str | None):
            raise InvalidInput(Fault("must be text of the form key:value", parameter="metadata"))
        parameters = {"status": status, "metadata": metadata, "limit": 200}
        while True:
            page = parse(_Page, self._connection.send("GET", "/v1/plans", parameters))
            yield from page.items
            if page.next_cursor is None:
                return
            parameters["cursor"] = page.next_cursor

    def cancel_plan(self, plan_id: str) -> PlanJob:
        return self._plans.cancel(plan_id)

    def delete_plan(self, plan_id: str) -> None:
        self._plans.delete(plan_id)
