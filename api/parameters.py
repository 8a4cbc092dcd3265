"""Reads query parameters and headers. FastAPI's own reader is slow, and takes the last of two silently."""

import re
from collections import Counter
from urllib.parse import parse_qsl

from fastapi import Request

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import printable
from goalfolio.core.base.validation import Model, validated

MAX_WAIT_SECONDS = 60
IDEMPOTENCY_KEY_PATTERN = "^[ -~]{1,255}$"

_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:[,;]|$)', re.IGNORECASE)
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')


def read_query(request: Request, model: type[Model]) -> Model:
    pairs = parse_qsl(request.scope["query_string"].decode(errors="replace"), keep_blank_values=True)
    named = dict(pairs)
    if len(named) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise InvalidInput(Fault("is given more than once", parameter=printable(name)))
    return validated(model, named, parameters=True)


def wait_seconds(request: Request) -> float:
    """The N of `Prefer: wait=N`. RFC 7240 has a server ignore a preference that it cannot read."""
    found = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(float(found[1]), MAX_WAIT_SECONDS) if found else 0


def idempotency_key(request: Request) -> str | None:
    match request.headers.getlist("idempotency-key"):
        case []:
            return None
        case [key] if re.fullmatch(IDEMPOTENCY_KEY_PATTERN, bare_key(key)):
            return key
    detail = "must be given once, as 1 to 255 printable ASCII characters"
    raise InvalidInput(Fault(detail, parameter="Idempotency-Key"))


def bare_key(key: str) -> str:
    """Without the quotes of RFC 8941. A key that is quoted twice keeps them all, or it would collide with another."""
    if not (found := _QUOTED.fullmatch(key)):
        return key
    text = re.sub(r"\\(.)", r"\1", found[1])
    return key if _QUOTED.fullmatch(text) else text
