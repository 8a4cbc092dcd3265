"""Reads a body, and refuses whatever is too large, ambiguous, or cannot be stored as it was sent."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from fastapi import Request

from goalfolio.api.errors import BodyTooLarge, UnsupportedMediaType
from goalfolio.core.errors import Fault, InvalidInput
from goalfolio.core.plan.faults import MAX_FAULTS, printable

JSON = "application/json"
CSV = "text/csv"

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_MAX_INTEGER_DIGITS = 18


class _Repetitive(dict[str, Any]):
    """A JSON object in which some keys came more than once."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]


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


def parse_json(body: bytes, max_depth: int) -> Any:
    document = load_json(body, max_depth)
    if faults := list(islice(json_faults(document, max_depth), MAX_FAULTS)):
        raise InvalidInput(*faults)
    return document


def load_json(body: bytes, max_depth: int) -> Any:
    """The document, which may still have `json_faults`."""
    try:
        return json.loads(body.decode("utf-8-sig"), object_pairs_hook=_object, parse_int=_integer)
    except UnicodeDecodeError as error:
        raise InvalidInput(Fault(f"the body must be UTF-8; byte {error.start} is not", pointer="")) from None
    except json.JSONDecodeError as error:
        raise InvalidInput(Fault(f"the body is not JSON: {error}", pointer="")) from None
    except RecursionError:
        raise InvalidInput(Fault(f"the body {_too_deep(max_depth)}", pointer="")) from None


def json_faults(value: object, max_depth: int, path: tuple[str | int, ...] = ()) -> Iterator[Fault]:
    if isinstance(value, _Repetitive):
        yield from (_fault((*path, key), "is given more than once") for key in value.repeated)
    if isinstance(value, dict | list) and len(path) >= max_depth:
        yield _fault(path, _too_deep(max_depth))
    elif isinstance(value, dict):
        for key, member in value.items():
            yield from json_faults(key, max_depth, (*path, key))
            yield from json_faults(member, max_depth, (*path, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from json_faults(item, max_depth, (*path, index))
    elif isinstance(value, float) and not math.isfinite(value):
        yield _fault(path, "must be a finite number")
    elif isinstance(value, str) and not is_storable(value):
        yield _fault(path, "must not contain a NUL or a lone surrogate")


def repeats_a_key(value: object) -> bool:
    return isinstance(value, _Repetitive)


def is_storable(text: str) -> bool:
    return text.isprintable() or not _UNSTORABLE.search(text)


def _check_size(size: float, max_bytes: int, limit_name: str) -> None:
    if size > max_bytes:
        raise BodyTooLarge(f"The body is larger than the limit {limit_name} ({max_bytes:,}).")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    return members if len(members) == len(pairs) else _Repetitive(pairs)


def _integer(digits: str) -> int | float:
    """Integers beyond 64 bits cannot be stored, and Python refuses very long ones."""
    return int(digits) if len(digits) <= _MAX_INTEGER_DIGITS else float(digits)


def _too_deep(max_depth: int) -> str:
    return f"is nested deeper than the limit max_json_depth ({max_depth})"


def _fault(path: tuple[str | int, ...], detail: str) -> Fault:
    steps = (printable(step).replace("~", "~0").replace("/", "~1") for step in path)
    return Fault(detail, pointer="".join(f"/{step}" for step in steps))
