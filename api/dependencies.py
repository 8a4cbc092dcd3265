"""What a route depends on: the caller's tenant, and the state that the requests of one process share."""

import re
from dataclasses import dataclass
from functools import lru_cache, partial
from ipaddress import ip_address
from typing import Annotated, Protocol

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool

from goalfolio.api.body import Uploads, media_type
from goalfolio.api.monitoring import Metrics
from goalfolio.api.scheduling import Lanes, LongPoller, TTLLookup
from goalfolio.api.solutions import KernelLoader, Solutions
from goalfolio.core.base.errors import ForeignOrigin, Unauthorized, UnsupportedMediaType
from goalfolio.service.job import Kind
from goalfolio.service.media import CSV, JSON, XLSX
from goalfolio.service.settings import Settings
from goalfolio.service.store import tenants
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef

OPEN_TENANT = "default"

_HOST = re.compile(r"(?:\[(?P<ipv6>[^]]*)]|(?P<name>[^:]*))(?::[0-9]+)?")


class Authenticator:
    """No key is needed while the service listens on a loopback address and no key was ever made."""

    def __init__(self, database: Database, *, on_loopback: bool) -> None:
        self._database = database
        self._on_loopback = on_loopback
        self._tenants = TTLLookup[str | None, str](lambda digest: run_in_threadpool(self._look_up, digest))

    async def tenant(self, request: Request) -> str:
        if (authorization := request.headers.get("authorization")) is not None:
            return await self._tenants.get(tenants.key_digest(_bearer_key(authorization)))
        tenant = await self._tenants.get(None)
        _keep_web_pages_out(request)
        return tenant

    def _look_up(self, key_digest: str | None) -> str:
        if key_digest is None:
            if self._on_loopback and not tenants.has_keys(self._database):
                return OPEN_TENANT
            raise Unauthorized("Send Authorization: Bearer KEY. `goalfolio keys create TENANT` makes a key.")
        if tenant := tenants.owner_of_key(self._database, key_digest):
            return tenant
        raise Unauthorized("The API key is unknown or revoked.")


def _bearer_key(authorization: str) -> str:
    scheme, _, key = authorization.partition(" ")
    if scheme.lower() != "bearer":
        raise Unauthorized("The Authorization header must have the form: Bearer KEY.")
    return key.strip()


def _keep_web_pages_out(request: Request) -> None:
    """Any web page can reach a loopback address: by DNS rebinding, or by a form, which needs no CORS check."""
    host = request.headers.get("host", "")
    if not _names_loopback(host):
        raise ForeignOrigin("Without an API key, the Host header must be localhost or a loopback address.")
    if request.method == "GET":
        return
    if request.headers.get("origin") not in (None, f"http://{host}"):
        raise ForeignOrigin("Without an API key, a page of another site cannot use the service.")
    if request.method == "POST" and media_type(request) not in ("", JSON, CSV, XLSX):
        raise UnsupportedMediaType(f"Send the header Content-Type: {JSON}, or for a batch in CSV, {CSV}.")


@lru_cache(maxsize=16)
def _names_loopback(host: str) -> bool:
    found = _HOST.fullmatch(host)
    name = (found["ipv6"] or found["name"] or "") if found else ""
    try:
        return name.lower() == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False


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
    """The uploads whose bodies are kept on disk."""
    kernels: KernelLoader


def state_of(request: Request) -> AppState:
    state: AppState = request.app.state.shared
    return state


async def tenant_of(request: Request) -> str:
    tenant = request.scope["tenant"] = await state_of(request).authenticator.tenant(request)  # for the log
    return tenant


async def job_of(kind: Kind, request: Request) -> JobRef:
    """The job whose id is in the path. It is looked for only among those of the caller's tenant."""
    return JobRef(await tenant_of(request), kind, request.path_params["id"])


plan_of = partial(job_of, Kind.PLAN)

Tenant = Annotated[str, Depends(tenant_of)]
PlanRef = Annotated[JobRef, Depends(plan_of)]
ProjectionRef = Annotated[JobRef, Depends(partial(job_of, Kind.PROJECTION))]
BatchRef = Annotated[JobRef, Depends(partial(job_of, Kind.BATCH))]
RolloutRef = Annotated[JobRef, Depends(partial(job_of, Kind.ROLLOUT))]
ProposalRef = Annotated[JobRef, Depends(partial(job_of, Kind.PROPOSAL))]
