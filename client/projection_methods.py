"""The methods of `Client` that project a solved plan."""

from typing import Unpack

from goalfolio.client.connection import Connection
from goalfolio.client.jobs import Jobs
from goalfolio.core.base import arguments
from goalfolio.core.projection.results import Projection
from goalfolio.service.job import Job
from goalfolio.service.plan_job import PlanJob


class ProjectionMethods:
    _connection: Connection
    _plans: Jobs[PlanJob]
    _projections: Jobs[Job[Projection]]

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
