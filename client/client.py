"""The client: one connection, with the routes of the API as its methods."""

from typing import Self

from goalfolio.client.advice_methods import AdviceMethods
from goalfolio.client.batch_methods import BatchMethods
from goalfolio.client.batches import Batches
from goalfolio.client.connection import Connection
from goalfolio.client.jobs import Jobs
from goalfolio.client.plan_methods import PlanMethods
from goalfolio.client.projection_methods import ProjectionMethods
from goalfolio.client.proposal_methods import ProposalMethods
from goalfolio.core.base import arguments
from goalfolio.core.projection.results import Projection
from goalfolio.core.proposal.results import Proposal
from goalfolio.service.job import Job, Kind
from goalfolio.service.plan_job import PlanJob


class Client(PlanMethods, AdviceMethods, BatchMethods, ProjectionMethods, ProposalMethods):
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
