"""Reads a JSON body, and refuses whatever is too large, ambiguous, or cannot be stored as it was sent."""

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

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_MAX_INTEGER_DIGITS = 18


class _Object(dict[str, Any]):
    """A JSON object that remembers which of its keys came more than once."""

    __slots__ = ("repeated",)

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        counts = Counter(key for key, _ in pairs) if len(self) < len(pairs) else {}
        self.repeated = [key for key, count in counts.items() if count > 1]


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_json_body(request: Request, max_bytes: int) -> bytes:
    """The body, counted as it arrives, since a chunked one declares no length."""
    if media_type(request) != JSON:
        raise UnsupportedMediaType(f"Send the body with the header Content-Type: {JSON}.")
    _check_size(float(request.headers.get("content-length", 0)), max_bytes)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        _check_size(len(body), max_bytes)
    return bytes(body)


def parse_json(body: bytes, max_depth: int) -> Any:
    try:
        document = json.loads(body.decode("utf-8-sig"), object_pairs_hook=_Object, parse_int=_integer)
    except UnicodeDecodeError as error:
        raise InvalidInput(Fault(f"the body must be UTF-8; byte {error.start} is not", pointer="")) from None
    except json.JSONDecodeError as error:
        raise InvalidInput(Fault(f"the body is not JSON: {error}", pointer="")) from None
    except RecursionError:
        raise InvalidInput(Fault(f"the body {_too_deep(max_depth)}", pointer="")) from None
    if faults := list(islice(_faults(document, (), max_depth), MAX_FAULTS)):
        raise InvalidInput(*faults)
    return document


def _check_size(size: float, max_bytes: int) -> None:
    if size > max_bytes:
        raise BodyTooLarge(f"The body is larger than the limit max_body_bytes ({max_bytes:,}).")


def _integer(digits: str) -> int | float:
    """Integers beyond 64 bits cannot be stored, and Python refuses very long ones."""
    return int(digits) if len(digits) <= _MAX_INTEGER_DIGITS else float(digits)


def _too_deep(max_depth: int) -> str:
    return f"is nested deeper than the limit max_json_depth ({max_depth})"


def _faults(value: object, path: tuple[str | int, ...], max_depth: int) -> Iterator[Fault]:
    if isinstance(value, _Object | list) and len(path) >= max_depth:
        yield _fault(path, _too_deep(max_depth))
    elif isinstance(value, _Object):
        yield from (_fault((*path, key), "is given more than once") for key in value.repeated)
        for key, member in value.items():
            yield from _faults(key, (*path, key), max_depth)
            yield from _faults(member, (*path, key), max_depth)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _faults(item, (*path, index), max_depth)
    elif isinstance(value, float) and not math.isfinite(value):
        yield _fault(path, "must be a finite number")
    elif isinstance(value, str) and _UNSTORABLE.search(value):
        yield _fault(path, "must not contain a NUL or a lone surrogate")


def _fault(path: tuple[str | int, ...], detail: str) -> Fault:
    steps = (printable(step).replace("~", "~0").replace("/", "~1") for step in path)
    return Fault(detail, pointer="".join(f"/{step}" for step in steps))
