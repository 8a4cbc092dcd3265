"""A position in a list, as an opaque text that callers hand back."""

import datetime as dt
import re

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.service.store.listing import Position
from goalfolio.service.store.lookup import ID_PATTERN

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_MICROSECOND = dt.timedelta(microseconds=1)
_CURSOR = re.compile(f"([0-9a-f]{{14}})({ID_PATTERN})")


def to_cursor(position: Position) -> str:
    return f"{(position.created_at - _EPOCH) // _MICROSECOND:014x}{position.id}"


def from_cursor(cursor: str) -> Position:
    if found := _CURSOR.fullmatch(cursor):
        return Position(_EPOCH + int(found[1], 16) * _MICROSECOND, found[2])
    raise InvalidInput(Fault("must be the next_cursor of an earlier page", parameter="cursor"))
