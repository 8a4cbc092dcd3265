"""The questions of a part as they are stored: a JSON list, compressed with a checksum.

A question is a list too: the row's number in its batch, from 0; then its line, values, faults and currencies.
"""

import datetime as dt
import json
from collections.abc import Iterable
from typing import Any

import msgspec

from goalfolio.core.base.errors import Fault, Mention
from goalfolio.service.batch.rows import DAY_FIELDS, NO_LINE, as_day
from goalfolio.service.batch_jobs.packing import pack, unpack
from goalfolio.service.sheets import Row


def question_of(number: int, row: Row) -> bytes:
    """msgspec is ten times as fast, but writes NaN and infinity as null, which makes a bad cell an absent one."""
    question = number, row.line, row.values, row.faults, row.currencies
    try:
        text = msgspec.json.encode(question)
    except UnicodeEncodeError:  # a lone surrogate
        text = b"null"
    return _EXACT.encode(question).encode() if b"null" in text else text


def encode(questions: Iterable[bytes]) -> bytes:
    return pack(b"[%b]" % b",".join(questions))


def decode(data: bytes) -> tuple[list[int], list[Row]]:
    """The number of each row, and the rows."""
    numbers, rows = [], []
    for number, line, values, faults, currencies in json.loads(unpack(data)):
        for name in DAY_FIELDS:
            if type(text := values.get(name)) is str and len(text) == len("YYYY-MM-DD"):
                values[name] = as_day(text) if line == NO_LINE else dt.date.fromisoformat(text)
        numbers.append(number)
        rows.append(Row(line, values, tuple(map(_fault, faults)), tuple(currencies)))
    return numbers, rows


def _plain(value: dt.date | Fault | Mention) -> object:
    return value.isoformat() if isinstance(value, dt.date) else vars(value)


_EXACT = json.JSONEncoder(default=_plain, separators=(",", ":"), check_circular=False)


def _fault(stored: dict[str, Any]) -> Fault:
    mentions = tuple(Mention(each["parameter"], each["value"], each["start"]) for each in stored["mentions"])
    return Fault(stored["detail"], stored["pointer"], stored["parameter"], mentions)
