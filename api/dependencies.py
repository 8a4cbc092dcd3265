"""What a route depends on: the state that the requests of one process share, and the caller's tenant."""

from dataclasses import dataclass
from typing import Annotated, Protocol

from fastapi import Depends, Request

from goalfolio.api.authentication import Authenticator
from goalfolio.api.kernels import KernelLoader
from goalfolio.api.lanes import Lanes
from goalfolio.api.long_polls import LongPoller
from goalfolio.api.metrics import Metrics
from goalfolio.api.solutions import Solutions
from goalfolio.api.uploads import Uploads
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef


class Waker(Protocol):
    """What the API needs of the message broker, which it may not import from `worker`."""

    def wake_worker(self) -> None:
        """Returns at once, and never raises."""

    def is_reachable(self) -> bool: ...


@dataclass(frozen=True)
class AppState:
    settings: Settings
    database: Database
    broker: Waker | None
    authenticator: Authenticator
    lanes: Lanes
    solutions: Solutions
    long_poller: LongPoller
    metrics: Metrics
    uploads: Uploads
    spools: Uploads
    """For the bodies that are kept on disk."""
    kernels: KernelLoader


def state_between(request: Request) -> AppState:
    state: AppState = request.app.state.shared
    return state


async def tenant_of(request: Request) -> str:
    tenant = request.scope["tenant"] = await state_between(request).authenticator.tenant(request)  # for the log
    return tenant


async def plan_of(request: Request) -> JobRef:
    """The plan whose id is in the path. It is looked for only among those of the caller's tenant."""
    return JobRef(await tenant_of(request), Kind.PLAN, request.path_params["id"])


async def projection_of(request: Request) -> JobRef:
    return JobRef(await tenant_of(request), Kind.PROJECTION, request.path_params["id"])


async def proposal_of(request: Request) -> JobRef:
    return JobRef(await tenant_of(request), Kind.PROPOSAL, request.path_params["id"])


async def batch_of(request: Request) -> JobRef:
    return JobRef(await tenant_of(request), Kind.BATCH, request.path_params["id"])


Tenant = Annotated[str, Depends(tenant_of)]
PlanRef = Annotated[JobRef, Depends(plan_of)]
ProjectionRef = Annotated[JobRef, Depends(projection_of)]
BatchRef = Annotated[JobRef, Depends(batch_of)]
ProposalRef = Annotated[JobRef, Depends(proposal_of)]
