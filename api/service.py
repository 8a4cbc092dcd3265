"""What the routes of one process share, and how a route gets at it."""

from dataclasses import dataclass
from typing import Annotated, Protocol

from fastapi import Depends, Request

from goalfolio.api.authentication import Authenticator
from goalfolio.api.long_polls import LongPoller
from goalfolio.api.metrics import Metrics
from goalfolio.api.solution_cache import SolutionCache
from goalfolio.api.uploads import Uploads
from goalfolio.service.job import Kind
from goalfolio.service.settings import Settings
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef


class Waker(Protocol):
    def wake_worker(self) -> None:
        """Returns at once, and never raises."""

    def is_reachable(self) -> bool: ...


@dataclass(frozen=True)
class Service:
    settings: Settings
    database: Database
    broker: Waker | None
    authenticator: Authenticator
    solutions: SolutionCache
    long_poller: LongPoller
    metrics: Metrics
    uploads: Uploads


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def tenant_of(request: Request) -> str:
    tenant = request.scope["tenant"] = await service_of(request).authenticator.tenant(request)  # for the log
    return tenant


async def plan_of(request: Request) -> JobRef:
    """The plan in the path, as the caller's tenant names it."""
    return JobRef(await tenant_of(request), Kind.PLAN, request.path_params["id"])


async def projection_of(request: Request) -> JobRef:
    return JobRef(await tenant_of(request), Kind.PROJECTION, request.path_params["id"])


Tenant = Annotated[str, Depends(tenant_of)]
PlanRef = Annotated[JobRef, Depends(plan_of)]
ProjectionRef = Annotated[JobRef, Depends(projection_of)]
