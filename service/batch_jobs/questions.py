"""The questions of a part as they are stored: a JSON list of `Question`s, compressed with a checksum."""

import datetime as dt
import json
from collections.abc import Sequence
from typing import Any, TypeAlias

from goalfolio.core.base.errors import Fault, Mention
from goalfolio.service.batch.rows import NO_LINE, as_day
from goalfolio.service.batch_jobs.packing import pack, unpack
from goalfolio.service.sheets import Row

Question: TypeAlias = tuple[int, int, dict[str, Any], tuple[Fault, ...], tuple[str, ...]]
"""A row's number in its batch, from 0; then its line, values, faults and currencies."""

_DAYS = ("date", "last_review")


def question_of(number: int, row: Row) -> Question:
    return number, row.line, row.values, row.faults, row.currencies


def encode(questions: Sequence[Question]) -> bytes:
    """orjson would turn NaN and infinity into null, and so a bad cell into an absent one."""
    return pack(json.dumps(questions, default=_plain, separators=(",", ":"), check_circular=False).encode())


def decode(data: bytes) -> tuple[list[int], list[Row]]:
    """The number of each row, and the rows."""
    numbers, rows = [], []
    for number, line, values, faults, currencies in json.loads(unpack(data)):
        for name in _DAYS:
            if type(text := values.get(name)) is str and len(text) == len("YYYY-MM-DD"):
                values[name] = as_day(text) if line == NO_LINE else dt.date.fromisoformat(text)
        numbers.append(number)
        rows.append(Row(line, values, tuple(map(_fault, faults)), tuple(currencies)))
    return numbers, rows


def _plain(value: dt.date | Fault | Mention) -> object:
    return value.isoformat() if isinstance(value, dt.date) else vars(value)


def _fault(stored: dict[str, Any]) -> Fault:
    mentions = tuple(Mention(each["parameter"], each["value"], each["start"]) for each in stored["mentions"])
    return Fault(stored["detail"], stored["pointer"], stored["parameter"], mentions)
