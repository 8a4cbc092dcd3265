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
from goalfolio.client.jobs import (
    Batches,
    Jobs,
    Page,
    RowResult,
    Rows,
    ask_directly,
    json_lines,
    key_header,
    pages,
    row_result,
    row_results,
    segment,
)
from goalfolio.core.advice.results import ValueGrid
from goalfolio.core.base import arguments
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput
from goalfolio.core.base.files import replace_file
from goalfolio.core.base.progress import Progress
from goalfolio.core.base.text import Notice
from goalfolio.core.projection.results import Projection
from goalfolio.core.proposal.arguments import ProposalArguments
from goalfolio.core.proposal.results import Proposal
from goalfolio.service.batch.job_schema import BatchSummary
from goalfolio.service.book.schema import (
    Advice,
    AdviceWithPlan,
    Month,
    PlanAction,
    RolloutSummary,
    StoredConditions,
    StoredView,
)
from goalfolio.service.job import Job, Kind
from goalfolio.service.plan_job import PlanJob

ROWS_PER_REQUEST = 5000
"""Within the service's default limits, even if each row has a plan of its own."""


@dataclass(frozen=True)
class _Verdict:
    warnings: list[Notice]


def _conditions(currency: str) -> str:
    return f"/v1/conditions/{segment(currency, 'currency', 'an ISO 4217 code')}"


def _market(name: str) -> str:
    return f"/v1/markets/{segment(name, 'name', 'the name of a view')}"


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
        self._rollouts = Jobs(self._connection, Kind.ROLLOUT, Job[RolloutSummary])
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

    def get_plan(self, plan_id: str, *, current: bool | None = None) -> PlanJob:
        """With `current`, the newest solved plan of its chain."""
        return parse(PlanJob, self._connection.send("GET", self._plans.path(plan_id), {"current": current}))

    def list_plans(self, *, status: str | None = None, metadata: str | None = None) -> Iterator[PlanJob]:
        """Your plans, newest first, fetched page by page. `metadata` has the form `key:value`."""
        if not isinstance(metadata, str | None):
            raise InvalidInput(Fault("must be text of the form key:value", parameter="metadata"))
        yield from self._plans.listed(status=status, metadata=metadata)

    def cancel_plan(self, plan_id: str) -> PlanJob:
        return self._plans.cancel(plan_id)

    def delete_plan(self, plan_id: str, *, chain: bool | None = None) -> None:
        """With `chain`, also all the other plans of its chain, such as those of rollouts."""
        self._connection.send("DELETE", self._plans.path(plan_id), {"chain": chain})

    def action(
        self,
        plan_id: str,
        *,
        account: str | None = None,
        idempotency_key: str | None = None,
        current: bool | None = None,
        stored_conditions: bool | None = None,
        **query: Unpack[arguments.ActionArguments],
    ) -> PlanAction:
        """What to do at `t` or on `date`, with this `cash`, and `stock` or `holdings`.

        With an `account`, the answer is recorded: once for each `idempotency_key`.
        """
        path = f"{self._plans.path(plan_id)}/action"
        asking = {"current": current, "stored_conditions": stored_conditions}
        if account is None and query.get("holdings") is None and query.get("unpaid") is None:
            return parse(PlanAction, self._connection.send("GET", path, {**query, **asking}))
        body = query if account is None else {**query, "account": account}
        headers = None if account is None else key_header(idempotency_key)
        return parse(PlanAction, self._connection.send("POST", path, asking, headers=headers, body=body))

    def actions(
        self,
        queries: Iterable[Mapping[str, Any]],
        *,
        plan_id: str | None = None,
        current: bool | None = None,
        stored_conditions: bool | None = None,
        rollout: str | None = None,
        **moment: Unpack[arguments.MomentArguments],
    ) -> list[RowResult]:
        """A result for each of any number of queries, in order. The other arguments hold for every row.

        A query has the question of `action`, a `plan_id`, and an `id` of your own. Only `submit_batch` keeps records.
        """
        rows, results = iter(queries), list[RowResult]()
        for_all = {"plan_id": plan_id, "current": current, "stored_conditions": stored_conditions, "rollout": rollout}
        while some := list(islice(rows, ROWS_PER_REQUEST)):
            sent = self._connection.send("POST", "/v1/actions", {**for_all, **moment}, body={"queries": some})
            results += row_results(sent)
        return results

    def grid(
        self,
        plan_id: str,
        *,
        current: bool | None = None,
        stored_conditions: bool | None = None,
        **query: Unpack[arguments.GridArguments],
    ) -> ValueGrid:
        """The value, the order and the payment over a square of holdings."""
        import numpy as np  # no other method needs it

        parameters = {**query, "current": current, "stored_conditions": stored_conditions, "format": "npz"}
        sent = self._connection.send("GET", f"{self._plans.path(plan_id)}/grid", parameters)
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
        current: bool | None = None,
        stored_conditions: bool | None = None,
        **query: Unpack[arguments.PlotArguments],
    ) -> bytes:
        parameters = {**query, "current": current, "stored_conditions": stored_conditions}
        return self._connection.send("GET", f"{self._plans.path(plan_id)}/plots/{name}.{format}", parameters).content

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

    def list_batches(self, *, status: str | None = None) -> Iterator[Job[BatchSummary]]:
        """Your batch jobs, newest first."""
        return self._batches.listed(status=status)

    def cancel_batch(self, batch_id: str) -> Job[BatchSummary]:
        return self._batches.cancel(batch_id)

    def delete_batch(self, batch_id: str) -> None:
        self._batches.delete(batch_id)

    def put_conditions(
        self, currency: str, months: Iterable[Mapping[str, Any]] | bytes | str | os.PathLike[str], **parameters: object
    ) -> list[Month]:
        """Add or revise months, and return all. Each has a `month`, and its `price_index`, its `cash_yield` or both.

        Or give the path or the bytes of a file from FRED or the ECB, with any `parameters` that it needs.
        """
        if isinstance(months, str | os.PathLike):
            months = Path(months).read_bytes()
        body = months if isinstance(months, bytes) else {"months": list(months)}
        return parse(
            StoredConditions, self._connection.send("PUT", _conditions(currency), parameters, body=body)
        ).months

    def get_conditions(self, currency: str) -> list[Month]:
        return parse(StoredConditions, self._connection.send("GET", _conditions(currency))).months

    def delete_conditions(self, currency: str) -> None:
        self._connection.send("DELETE", _conditions(currency))

    def put_market(self, name: str, view: Mapping[str, Any]) -> StoredView:
        """Store a new version of a view that plans name: a `market`, and any `portfolios` and `inflation`."""
        return parse(StoredView, self._connection.send("PUT", _market(name), body=view))

    def list_markets(self, name: str | None = None) -> list[StoredView]:
        """The latest version of each view, or every version of one, newest first."""
        return parse(
            Page[StoredView], self._connection.send("GET", "/v1/markets" if name is None else _market(name))
        ).items

    def submit_rollout(
        self, name: str, *, date: dt.date | str | None = None, idempotency_key: str | None = None
    ) -> Job[RolloutSummary]:
        """Solve the current plans of a view anew, with its latest version. A new `inflation` holds from `date` on."""
        return self._rollouts.start(f"{_market(name)}/rollouts", None, None, idempotency_key, date=date)

    def wait_for_rollout(
        self, rollout_id: str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> Job[RolloutSummary]:
        return self._rollouts.wait(rollout_id, timeout, progress)

    def activate_rollout(self, rollout_id: str) -> Job[RolloutSummary]:
        """Let its plans replace the old ones, all at once. Preview it first, with `rollout=` on a batch."""
        return parse(Job[RolloutSummary], self._connection.send("POST", f"{self._rollouts.path(rollout_id)}/activate"))

    def get_rollout(self, rollout_id: str) -> Job[RolloutSummary]:
        return self._rollouts.get(rollout_id)

    def list_rollouts(self, *, status: str | None = None) -> Iterator[Job[RolloutSummary]]:
        return self._rollouts.listed(status=status)

    def cancel_rollout(self, rollout_id: str) -> Job[RolloutSummary]:
        return self._rollouts.cancel(rollout_id)

    def delete_rollout(self, rollout_id: str) -> None:
        self._rollouts.delete(rollout_id)

    def list_advice(
        self, account: str | None = None, *, first: dt.date | str | None = None, last: dt.date | str | None = None
    ) -> Iterator[Advice]:
        """The records of an account or of all, newest first, from the `first` to the `last` day of their making."""
        return pages(self._connection, "/v1/advice", Advice, {"account": account, "from": first, "to": last})

    def get_advice(self, advice_id: str) -> AdviceWithPlan:
        path = f"/v1/advice/{segment(advice_id, 'advice_id', 'the id of a record')}"
        return parse(AdviceWithPlan, self._connection.send("GET", path))

    def delete_advice(self, account: str) -> None:
        """Forget all that the account was advised."""
        self._connection.send("DELETE", "/v1/advice", {"account": account})

    def project(
        self,
        plan_id: str,
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        timeout: float | None = 600.0,
        current: bool | None = None,
        stored_conditions: bool | None = None,
        **scenario: Unpack[arguments.ProjectionArguments],
    ) -> Job[Projection]:
        """Submit a projection, and wait until it has its `result`."""
        job = self.submit_projection(
            plan_id,
            priority=priority,
            idempotency_key=idempotency_key,
            current=current,
            stored_conditions=stored_conditions,
            **scenario,
        )
        return self.wait_for_projection(job.id, timeout=timeout)

    def submit_projection(
        self,
        plan_id: str,
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        current: bool | None = None,
        stored_conditions: bool | None = None,
        **scenario: Unpack[arguments.ProjectionArguments],
    ) -> Job[Projection]:
        path = f"{self._plans.path(plan_id)}/projections"
        asking = {"current": current, "stored_conditions": stored_conditions}
        return self._projections.start(path, scenario, priority, idempotency_key, **asking)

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
