"""The client: one connection, with the routes of the API as its methods."""

import datetime as dt
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import islice
from pathlib import Path
from typing import Any, Literal, Self, Unpack

from goalfolio.client.connection import Connection, parse
from goalfolio.client.jobs import Batches, Jobs, RowResult, Rows, ask_directly, json_lines, row_result, row_results
from goalfolio.core.advice.results import Action, ValueGrid
from goalfolio.core.base import arguments
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput
from goalfolio.core.base.files import replace_file
from goalfolio.core.base.progress import Progress
from goalfolio.core.base.text import Notice
from goalfolio.core.projection.results import Projection
from goalfolio.core.proposal.arguments import ProposalArguments
from goalfolio.core.proposal.results import Proposal
from goalfolio.service.batch.job_schema import BatchSummary
from goalfolio.service.job import Job, Kind
from goalfolio.service.plan_job import PlanJob

ROWS_PER_REQUEST = 5000
"""Within the service's default limits, even if each row has a plan of its own."""


@dataclass(frozen=True)
class _Verdict:
    warnings: list[Notice]


@dataclass(frozen=True)
class _Page:
    items: list[PlanJob]
    next_cursor: str | None


class Client:
    """Threads may share one. `timeout` is in seconds, for each request.

    A request that gets no answer, or 408, 429, 502, 503 or 504, is sent up to `retries` more times. Whatever starts a
    job carries an idempotency key, so a retry never starts a second.
    """

    def __init__(
        self, url: str = arguments.DEFAULT_URL, api_key: str | None = None, *, timeout: float = 120.0, retries: int = 5
    ) -> None:
        self._connection = Connection(url, api_key, timeout=timeout, retries=retries)
        self._plans = Jobs(self._connection, Kind.PLAN, PlanJob)
        self._projections = Jobs(self._connection, Kind.PROJECTION, Job[Projection])
        self._proposals = Jobs(self._connection, Kind.PROPOSAL, Job[Proposal])
        self._batches = Batches(self._connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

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

    def action(self, plan_id: str, **query: Unpack[arguments.ActionArguments]) -> Action:
        """What to do at `t` or on `date`, with this `cash`, and `stock` or `holdings`."""
        path = f"{self._plans.path(plan_id)}/action"
        if query.get("holdings") is None and query.get("unpaid") is None:
            return parse(Action, self._connection.send("GET", path, query))
        return parse(Action, self._connection.send("POST", path, body=query))

    def actions(
        self,
        queries: Iterable[Mapping[str, Any]],
        *,
        plan_id: str | None = None,
        **moment: Unpack[arguments.MomentArguments],
    ) -> list[RowResult]:
        """A result for each of any number of queries, in order. The other arguments hold for every row.

        A query has the arguments of `action`, a `plan_id`, and an `id` of your own.
        """
        rows, results = iter(queries), list[RowResult]()
        while some := list(islice(rows, ROWS_PER_REQUEST)):
            sent = self._connection.send("POST", "/v1/actions", {"plan_id": plan_id, **moment}, body={"queries": some})
            results += row_results(sent)
        return results

    def grid(self, plan_id: str, **query: Unpack[arguments.GridArguments]) -> ValueGrid:
        """The value, the order and the payment over a square of holdings."""
        import numpy as np  # no other method needs it

        sent = self._connection.send("GET", f"{self._plans.path(plan_id)}/grid", {**query, "format": "npz"})
        with np.load(io.BytesIO(sent.content)) as archive:
            arrays = {field.name: archive[field.name] for field in fields(ValueGrid)}
        t, date, funded = (arrays.pop(name).item() for name in ("t", "date", "funded"))
        return ValueGrid(t, dt.date.fromisoformat(date) if date else None, funded, **arrays)

    def plot(
        self,
        plan_id: str,
        name: arguments.PlanPlot,
        *,
        format: arguments.ImageFormat = "png",
        **query: Unpack[arguments.PlotArguments],
    ) -> bytes:
        return self._connection.send("GET", f"{self._plans.path(plan_id)}/plots/{name}.{format}", query).content

    def actions_csv(self, holdings: bytes, **parameters: object) -> bytes:
        """The orders as CSV, for the bytes of a CSV or xlsx file. `parameters` are those of `POST /v1/actions`.

        A file beyond that route's limits goes as a batch job, which is deleted afterwards.
        """
        if isinstance(holdings, str | os.PathLike):
            raise InvalidInput(Fault("must be the bytes of a file; submit_batch takes a path", parameter="holdings"))
        if answer := ask_directly(self._connection, bytes(holdings), parameters):
            return answer.content
        batch_id = self._batches.submit(holdings, parameters).id
        try:
            with self._batches.results(self.wait_for_batch(batch_id).id, {}) as results:
                return results.read()
        finally:
            with suppress(GoalfolioError):
                self.delete_batch(batch_id)

    def submit_batch(
        self,
        rows: Rows,
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        **parameters: object,
    ) -> Job[BatchSummary]:
        """Queue millions of rows for the workers: a CSV or xlsx file's path or bytes, or queries as for `actions`.

        `parameters` are those of `POST /v1/actions`. The service keeps the answers until `delete_batch`.
        """
        return self._batches.submit(rows, parameters, priority, idempotency_key)

    def wait_for_batch(
        self, batch_id: str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> Job[BatchSummary]:
        """`progress` is called each second with the share of the rows that is answered."""
        return self._batches.wait(batch_id, timeout, progress)

    def batch_results(self, batch_id: str, *, only: Literal["orders"] | None = None) -> Iterator[RowResult]:
        """A result for each row, in order. All are downloaded to a temporary file before the first is given."""
        with self._batches.results(batch_id, {"format": "jsonl", "only": only}) as results:
            yield from map(row_result, json_lines(results))

    def save_batch_results(
        self,
        batch_id: str,
        path: str | os.PathLike[str],
        *,
        format: Literal["csv", "jsonl"] = "csv",
        only: Literal["orders"] | None = None,
    ) -> None:
        """Write the file whole, or not at all."""
        with self._batches.results(batch_id, {"format": format, "only": only}) as results:
            replace_file(Path(path), results)

    def get_batch(self, batch_id: str) -> Job[BatchSummary]:
        return self._batches.get(batch_id)

    def cancel_batch(self, batch_id: str) -> Job[BatchSummary]:
        return self._batches.cancel(batch_id)

    def delete_batch(self, batch_id: str) -> None:
        self._batches.delete(batch_id)

    def project(
        self,
        plan_id: str,
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        timeout: float | None = 600.0,
        **scenario: Unpack[arguments.ProjectionArguments],
    ) -> Job[Projection]:
        """Submit a projection, and wait until it has its `result`."""
        job = self.submit_projection(plan_id, priority=priority, idempotency_key=idempotency_key, **scenario)
        return self.wait_for_projection(job.id, timeout=timeout)

    def submit_projection(
        self,
        plan_id: str,
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        **scenario: Unpack[arguments.ProjectionArguments],
    ) -> Job[Projection]:
        return self._projections.start(f"{self._plans.path(plan_id)}/projections", scenario, priority, idempotency_key)

    def wait_for_projection(self, projection_id: str, *, timeout: float | None = 600.0) -> Job[Projection]:
        return self._projections.wait(projection_id, timeout)

    def get_projection(self, projection_id: str) -> Job[Projection]:
        return self._projections.get(projection_id)

    def cancel_projection(self, projection_id: str) -> Job[Projection]:
        return self._projections.cancel(projection_id)

    def delete_projection(self, projection_id: str) -> None:
        self._projections.delete(projection_id)

    def plot_projection(
        self,
        projection_id: str,
        name: arguments.ProjectionPlot,
        *,
        format: arguments.ImageFormat = "png",
        **size: Unpack[arguments.SizeArguments],
    ) -> bytes:
        path = f"{self._projections.path(projection_id)}/plots/{name}.{format}"
        return self._connection.send("GET", path, size).content

    def propose(
        self,
        plan: Mapping[str, Any],
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        timeout: float | None = 600.0,
        **request: Unpack[ProposalArguments],
    ) -> Job[Proposal]:
        """Submit a proposal, and wait until it has its `result`: a plan with the odds in `targets`, or remedies."""
        job = self.submit_proposal(plan, priority=priority, idempotency_key=idempotency_key, **request)
        return self.wait_for_proposal(job.id, timeout=timeout)

    def submit_proposal(
        self,
        plan: Mapping[str, Any],
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        **request: Unpack[ProposalArguments],
    ) -> Job[Proposal]:
        return self._proposals.start("/v1/proposals", {"plan": plan, **request}, priority, idempotency_key)

    def wait_for_proposal(self, proposal_id: str, *, timeout: float | None = 600.0) -> Job[Proposal]:
        return self._proposals.wait(proposal_id, timeout)

    def get_proposal(self, proposal_id: str) -> Job[Proposal]:
        return self._proposals.get(proposal_id)

    def cancel_proposal(self, proposal_id: str) -> Job[Proposal]:
        return self._proposals.cancel(proposal_id)

    def delete_proposal(self, proposal_id: str) -> None:
        self._proposals.delete(proposal_id)
