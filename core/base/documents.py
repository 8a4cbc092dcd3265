"""Parses JSON, and refuses whatever is ambiguous or cannot be stored as it was sent."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import jiter

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import is_storable
from goalfolio.core.base.validation import MAX_FAULTS, pointer_to

MAX_DEPTH = 32
"""The default of the setting `max_json_depth`."""
MAX_INTEGER_DIGITS = 18
_FEW_CONTAINERS = 10_000
_MIN_BYTES_PER_CONTAINER = 16
"""The shortest goal, `{"t":1,"amount":1}`, has 18."""
_CONTAINERS = (dict, list)
_DIGITS_TO_ZERO, _LONG_NUMBER = bytes.maketrans(b"123456789", b"0" * 9), b"0" * (MAX_INTEGER_DIGITS + 1)
_GZIP = b"\x1f\x8b"


class _ObjectWithRepeats(dict[str, Any]):
    """A JSON object in which some keys came more than once."""

    __slots__ = ("repeated",)

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]


def parse_json(body: bytes, max_depth: int) -> Any:
    """The document of a plan or a projection."""
    if _is_mostly_brackets(body):
        detail = "the body has too many lists and objects for its size: they are empty, or nested too deeply"
        raise InvalidInput(Fault(detail, pointer=""))
    return checked(load_json(body, max_depth), max_depth)


def checked(document: Any, max_depth: int) -> Any:
    """Returns the document, or raises InvalidInput with what `json_faults` finds in it."""
    if faults := list(islice(json_faults(document, max_depth), MAX_FAULTS)):
        raise InvalidInput(*faults)
    return document


def load_json(body: bytes, max_depth: int) -> Any:
    """Only parses. The caller must still look for repeated keys and unstorable values, with `json_faults`."""
    if not body:
        raise InvalidInput(Fault("the body is empty; it must be JSON", pointer=""))
    refuse_gzip(body)
    if _LONG_NUMBER not in body.translate(_DIGITS_TO_ZERO):
        with suppress(ValueError):  # jiter is three times as fast, but stops at a repeated key and does not say where
            return jiter.from_json(body, catch_duplicate_keys=True)
    try:
        return json.loads(body.decode("utf-8-sig"), object_pairs_hook=json_object, parse_int=_integer)
    except UnicodeDecodeError as error:
        raise InvalidInput(Fault(f"the body must be UTF-8; byte {error.start} is not", pointer="")) from None
    except json.JSONDecodeError as error:
        raise InvalidInput(Fault(f"the body is not JSON: {error}", pointer="")) from None
    except RecursionError:
        raise InvalidInput(Fault(f"the body {_too_deep(max_depth)}", pointer="")) from None


def refuse_gzip(head: bytes) -> None:
    if head.startswith(_GZIP):
        detail = "the data is compressed with gzip; unpack it, or send it with the header Content-Encoding: gzip"
        raise InvalidInput(Fault(detail, pointer=""))


def json_faults(value: object, max_depth: int, path: tuple[str | int, ...] = ()) -> Iterator[Fault]:
    if isinstance(value, _ObjectWithRepeats):
        yield from (_fault((*path, key), "is given more than once") for key in value.repeated)
    if not isinstance(value, _CONTAINERS):
        if detail := _flaw(value):
            yield _fault(path, detail)
    elif len(path) >= max_depth:
        yield _fault(path, _too_deep(max_depth))
    else:
        # A body can hold half a million members, so no path or generator is made for a valid scalar.
        for step, member in value.items() if isinstance(value, dict) else enumerate(value):
            if type(step) is not int and (detail := _flaw(step)):
                yield _fault((*path, step), detail)
            if type(member) is not int and (isinstance(member, _CONTAINERS) or _flaw(member)):
                yield from json_faults(member, max_depth, (*path, step))


def json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The `object_pairs_hook` of a JSON parser. Its result remembers the keys that came twice."""
    members = dict(pairs)
    return members if len(members) == len(pairs) else _ObjectWithRepeats(pairs)


def repeats_a_key(value: object) -> bool:
    return isinstance(value, _ObjectWithRepeats)


def any_repeats_a_key(values: Iterable[object]) -> bool:
    return _ObjectWithRepeats in map(type, values)


def _is_mostly_brackets(body: bytes) -> bool:
    """Parsed, such a body would take fifty times its size in memory."""
    most = _FEW_CONTAINERS + len(body) // _MIN_BYTES_PER_CONTAINER
    if sum(map(body.count, b"[{")) <= most:
        return False
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"").decode("latin-1")
    return sum(map(re.sub('"[^"]*"', "", unescaped).count, "[{")) > most


def _flaw(scalar: object) -> str | None:
    if isinstance(scalar, str):
        return None if is_storable(scalar) else "must not contain a NUL or a lone surrogate"
    return "must be a finite number" if isinstance(scalar, float) and not math.isfinite(scalar) else None


def _integer(digits: str) -> int | float:
    """Integers beyond 64 bits cannot be stored, and Python refuses very long ones."""
    return int(digits) if len(digits) <= MAX_INTEGER_DIGITS else float(digits)


def _too_deep(max_depth: int) -> str:
    return f"is nested deeper than the limit max_json_depth ({max_depth})"


def _fault(path: tuple[str | int, ...], detail: str) -> Fault:
    return Fault(detail, pointer=pointer_to(path))
