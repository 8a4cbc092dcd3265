"""What a load balancer, an orchestrator or Prometheus asks. No route here needs a key."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from goalfolio.api import openapi
from goalfolio.api.dependencies import Waker, state_of
from goalfolio.api.http import json_response
from goalfolio.api.schema import Health, Readiness
from goalfolio.service.store import tallies

router = APIRouter(tags=["health"])


@router.get("/health", response_model=Health)
async def get_health() -> Response:
    """The process is alive."""
    return json_response(Health("alive"))


@router.get("/ready", responses=openapi.errors(503))
def get_readiness(request: Request) -> Readiness:
    """The database takes writes. The broker, the workers and the kernels are reported, and do not change the status."""
    state = state_of(request)
    state.database.check_writable()
    return Readiness(
        "ready", "up", _status(state.broker), tallies.count_workers(state.database), state.kernels.status()
    )


@router.get("/metrics", response_class=PlainTextResponse, responses=openapi.errors(503))
def get_metrics(request: Request) -> Response:
    """The queue, solve times, failures and request times, for Prometheus. They name no tenant and no plan."""
    return Response(state_of(request).metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _status(broker: Waker | None) -> Literal["up", "down", "unused"]:
    if broker is None:
        return "unused"
    return "up" if broker.is_reachable() else "down"
