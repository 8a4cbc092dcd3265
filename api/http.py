"""Reads query parameters and headers, chooses the media type of an answer, and writes JSON.

FastAPI's own reader of parameters is slow, and silently takes the last of two with one name.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeVar
from urllib.parse import parse_qsl

import mimeparse
from fastapi import Request, Response

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import printable
from goalfolio.core.base.validation import Model, validated
from goalfolio.service.media import JSON, to_json

MAX_WAIT_SECONDS = 60
IDEMPOTENCY_KEY_PATTERN = "^[ -~]{1,255}$"

_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:[,;]|$)', re.IGNORECASE)
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')

Format = TypeVar("Format")

_MAX_ACCEPT_LENGTH = 2048
"""The parser's time grows with the square of the length. A browser sends about 150 characters."""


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
        case [sent] if re.fullmatch(IDEMPOTENCY_KEY_PATTERN, key := _unquoted(sent)):
            return key
    detail = "must be given once, as 1 to 255 printable ASCII characters"
    raise InvalidInput(Fault(detail, parameter="Idempotency-Key"))


def _unquoted(key: str) -> str:
    """Without the quotes of RFC 8941. A key that is quoted twice keeps them all, or it would collide with another."""
    if not (found := _QUOTED.fullmatch(key)):
        return key
    text = re.sub(r"\\(.)", r"\1", found[1])
    return key if _QUOTED.fullmatch(text) else text


def negotiate(request: Request, by_media_type: Mapping[str, Format]) -> Format:
    return by_media_type[best_media_type(",".join(request.headers.getlist("accept")), list(by_media_type))]


def best_media_type(accept: str, offered: Sequence[str]) -> str:
    """The one that an Accept header likes best. The first wins a tie, and also if the header likes none."""
    ranges = [each for each in accept[:_MAX_ACCEPT_LENGTH].lower().split(",") if _is_media_range(each)]
    best: str = mimeparse.best_match(offered[::-1], ",".join(ranges))  # mimeparse gives a tie to the last
    return best or offered[0]


def _is_media_range(text: str) -> bool:
    try:
        mimeparse.parse_mime_type(text)
    except ValueError:
        return False
    return True


def json_response(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(content), status, headers, JSON)
