"""Reads the bytes of a body, unless there are too many."""

from fastapi import Request

from goalfolio.core.errors import BodyTooLarge, UnsupportedMediaType

JSON = "application/json"
CSV = "text/csv"


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_json_body(request: Request, max_bytes: int) -> bytes:
    if media_type(request) != JSON:
        raise UnsupportedMediaType(f"Send the body with the header Content-Type: {JSON}.")
    return await read_body(request, max_bytes, "max_body_bytes")


async def read_body(request: Request, max_bytes: int, limit_name: str) -> bytes:
    """The body, counted as it arrives, since a chunked one declares no length."""
    _check_size(float(request.headers.get("content-length", 0)), max_bytes, limit_name)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        _check_size(len(body), max_bytes, limit_name)
    return bytes(body)


def _check_size(size: float, max_bytes: int, limit_name: str) -> None:
    if size > max_bytes:
        raise BodyTooLarge(f"The body is larger than the limit {limit_name} ({max_bytes:,}).")
