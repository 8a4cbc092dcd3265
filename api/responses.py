"""JSON responses."""

from collections.abc import Mapping

import orjson
from fastapi import Response

from goalfolio.api.body import JSON


def to_json(content: object) -> bytes:
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def json_response(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(content), status, headers, JSON)
