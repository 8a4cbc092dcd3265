"""JSON responses."""

from collections.abc import Mapping

from fastapi import Response

from goalfolio.service.media import JSON, to_json


def json_response(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(to_json(content), status, headers, JSON)
