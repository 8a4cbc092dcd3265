"""An event, and how long it is tried."""

import datetime as dt
import random
import uuid
from collections.abc import Mapping
from dataclasses import dataclass

import orjson

LIFETIME = dt.timedelta(days=5)
FIRST_PAUSE_SECONDS = 1
LONGEST_PAUSE_SECONDS = 3600


@dataclass(frozen=True)
class Event:
    """Every attempt sends the same id and body."""

    id: str
    body: str


def new_event(type_: str, moment: dt.datetime, data: Mapping[str, object]) -> Event:
    body = orjson.dumps({"type": type_, "timestamp": moment, "data": data}, option=orjson.OPT_UTC_Z)
    return Event(f"msg_{uuid.uuid4().hex}", body.decode())


def next_attempt(created_at: dt.datetime, attempts: int, moment: dt.datetime) -> dt.datetime | None:
    """When to try again after so many attempts, or None to give up. The last comes as the lifetime ends."""
    if moment >= created_at + LIFETIME:
        return None
    pause = min(FIRST_PAUSE_SECONDS * 2 ** (attempts - 1), LONGEST_PAUSE_SECONDS)
    spread = random.uniform(0.8, 1)  # so that events that failed together do not come back together
    return min(moment + dt.timedelta(seconds=pause * spread), created_at + LIFETIME)
