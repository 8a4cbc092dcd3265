"""Who is asking: the tenant of an API key, or the tenant `default` while the service needs no key."""

import re
from functools import lru_cache
from ipaddress import ip_address

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from goalfolio.api.body import media_type
from goalfolio.api.ttl_lookup import TTLLookup
from goalfolio.core.base.errors import ForeignOrigin, Unauthorized, UnsupportedMediaType
from goalfolio.service.media import CSV, JSON, XLSX
from goalfolio.service.store import keys
from goalfolio.service.store.database import Database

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
            return await self._tenants.get(keys.digest(_bearer_key(authorization)))
        tenant = await self._tenants.get(None)
        _keep_web_pages_out(request)
        return tenant

    def _look_up(self, key_digest: str | None) -> str:
        if key_digest is None:
            if self._on_loopback and not keys.were_ever_made(self._database):
                return OPEN_TENANT
            raise Unauthorized("Send Authorization: Bearer KEY. `goalfolio keys create TENANT` makes a key.")
        if tenant := keys.owner(self._database, key_digest):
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
