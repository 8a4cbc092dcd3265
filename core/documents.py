"""Parses JSON, and refuses whatever is ambiguous or cannot be stored as it was sent."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from goalfolio.core.errors import Fault, InvalidInput
from goalfolio.core.faults import MAX_FAULTS, pointer_to
from goalfolio.core.text import is_storable

MAX_DEPTH = 32
"""Unless a setting says otherwise."""
_MAX_INTEGER_DIGITS = 18


class _Repetitive(dict[str, Any]):
    """A JSON object in which some keys came more than once."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]


def parse_json(body: bytes, max_depth: int) -> Any:
    return checked(load_json(body, max_depth), max_depth)


def checked(document: Any, max_depth: int) -> Any:
    """The document, unless it has `json_faults`."""
    if faults := list(islice(json_faults(document, max_depth), MAX_FAULTS)):
        raise InvalidInput(*faults)
    return document


def load_json(body: bytes, max_depth: int) -> Any:
    """The document, which may still have `json_faults`."""
    if not body:
        raise InvalidInput(Fault("the body is empty; it must be JSON", pointer=""))
    try:
        return json.loads(body.decode("utf-8-sig"), object_pairs_hook=json_object, parse_int=_integer)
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


def json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A parser's hook, which remembers the keys that came twice."""
    members = dict(pairs)
    return members if len(members) == len(pairs) else _Repetitive(pairs)


def repeats_a_key(value: object) -> bool:
    return isinstance(value, _Repetitive)


def _integer(digits: str) -> int | float:
    """Integers beyond 64 bits cannot be stored, and Python refuses very long ones."""
    return int(digits) if len(digits) <= _MAX_INTEGER_DIGITS else float(digits)


def _too_deep(max_depth: int) -> str:
    return f"is nested deeper than the limit max_json_depth ({max_depth})"


def _fault(path: tuple[str | int, ...], detail: str) -> Fault:
    return Fault(detail, pointer=pointer_to(path))
