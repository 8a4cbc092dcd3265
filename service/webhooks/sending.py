"""Signs an event and posts it. The answer's body is ignored, and one deadline bounds the whole exchange."""

import asyncio
import datetime as dt
import socket
import ssl
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus

import httpx
from standardwebhooks import Webhook

from goalfolio.core.base.http import naming_bad_variables, retry_after
from goalfolio.service.webhooks.endpoint import Endpoint
from goalfolio.service.webhooks.event import Event

MAX_BODY_BYTES = 4096
BODY_SECONDS = 0.1
"""A short and prompt body is read, so that its connection can be used again. Any other is cut off."""
THROTTLE_SECONDS = 5
"""How long a receiver that is overloaded is left alone, unless it names a time."""
LONGEST_RETRY_AFTER_SECONDS = 86_400
"""A mistaken header must not use up the whole lifetime of the events that wait."""

_OVERLOADED = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT)
NO_ANSWER = "no valid answer came"
_CAUSES: dict[type[BaseException], str] = {
    ssl.SSLCertVerificationError: "the certificate is not trusted",
    socket.gaierror: "the host's name is not known",
    httpx.ProxyError: "the proxy refused",
    httpx.ConnectError: "no connection could be made",
    httpx.TransportError: NO_ANSWER,
}
"""The most telling first. An error's own text is never used, since it may quote the address or the answer."""

_tls = cache(httpx.create_ssl_context)


@dataclass(frozen=True)
class Failure:
    """Why an event was not taken, and what the answer asks of the webhook as a whole."""

    cause: str
    pause_seconds: float = 0
    is_gone: bool = False


def new_client() -> httpx.AsyncClient:
    with naming_bad_variables():
        return httpx.AsyncClient(
            verify=_tls(), follow_redirects=False, timeout=None, headers={"User-Agent": "Goalfolio"}
        )


async def send(client: httpx.AsyncClient, endpoint: Endpoint, event: Event, seconds: float) -> Failure | None:
    """None if the receiver took the event, and otherwise why not."""
    try:
        headers = _headers(endpoint, event)
        request = client.build_request("POST", endpoint.url, content=event.body, headers=headers)
        async with asyncio.timeout(seconds):
            response = await client.send(request, stream=True)
    except TimeoutError:
        return Failure(f"no answer came within {seconds:g} s")
    except Exception as error:  # whatever went wrong, the attempt must be counted, or the event would never expire
        return Failure(_cause(error))
    await _discard_body(response)
    return None if response.is_success else _refusal(response)


def _refusal(response: httpx.Response) -> Failure:
    status = response.status_code
    cause = f"the answer was {status}" + (", and no redirect is followed" if response.is_redirect else "")
    pause = retry_after(response.headers) or (THROTTLE_SECONDS if status in _OVERLOADED else 0)
    return Failure(cause, min(pause, LONGEST_RETRY_AFTER_SECONDS), is_gone=status == HTTPStatus.GONE)


def _headers(endpoint: Endpoint, event: Event) -> dict[str, str]:
    moment, secrets = dt.datetime.now(dt.UTC), (endpoint.secret, *endpoint.old_secrets)
    return {
        "Content-Type": "application/json",
        "webhook-id": event.id,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": " ".join(Webhook(secret).sign(event.id, moment, event.body) for secret in secrets),
    }


async def _discard_body(response: httpx.Response) -> None:
    size = 0
    try:
        with suppress(OSError, httpx.HTTPError):
            async with asyncio.timeout(BODY_SECONDS):
                async for piece in response.aiter_raw():
                    if (size := size + len(piece)) > MAX_BODY_BYTES:
                        break
    finally:
        await response.aclose()


def _cause(error: BaseException) -> str:
    errors = [error]
    while (earlier := errors[-1].__cause__ or errors[-1].__context__) and earlier not in errors:
        errors.append(earlier)
    known = (cause for kind, cause in _CAUSES.items() if any(isinstance(each, kind) for each in errors))
    return next(known, f"sending raised {type(error).__name__}")
