"""Cuts the rows of a batch into parts. A plan's rows stay together wherever they stand, so that it is read once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, TypeAlias

from goalfolio.core.base.progress import with_pauses
from goalfolio.service.batch_jobs.questions import question_of
from goalfolio.service.sheets import Row
from goalfolio.service.spool import Shelf, in_blocks

PART_ROWS = 4000
"""The work of one part, counted in rows. It takes a few tenths of a second, which is how long another job may wait."""
MOMENT_ROWS = 8
"""What it costs, in rows, to read a plan for one more moment."""
PART_BYTES = 1024**2
"""The most text in a part of several questions. Parsed, it can take forty times as much."""
BUCKETS = 64
SORTED_BYTES = 16 * 1024**2
"""The most that is sorted in memory at once. That is a whole bucket, unless a few plans have most of the rows."""

_Keyed: TypeAlias = tuple[int, int, bytes]
"""The hash of a question's plan, that of its moment, and its text."""
_KEY_BYTES = 200
"""What such a tuple takes beside the text."""


def cut(blocks: Iterable[list[Row]], room: IO[bytes]) -> Iterator[list[bytes]]:
    """The questions of each part. `room` is a temporary file to work in."""
    part, work, size = list[bytes](), 0, 0
    for questions in with_pauses(_by_moment(_buckets(blocks, room))):
        work += MOMENT_ROWS
        for question in questions:
            if part and (work >= PART_ROWS or size + len(question) > PART_BYTES):
                yield part
                part, work, size = [], MOMENT_ROWS, 0
            part.append(question)
            work, size = work + 1, size + len(question)
    if part:
        yield part


def _buckets(blocks: Iterable[list[Row]], room: IO[bytes]) -> list[Shelf[list[_Keyed]]]:
    buckets, done = [Shelf[list[_Keyed]](room) for _ in range(BUCKETS)], 0
    for rows in with_pauses(blocks):
        sorted_in = defaultdict(list)
        for number, row in enumerate(rows, done):
            get = row.values.get
            try:
                plan, moment = hash(get("plan_id")), hash((get("date"), get("t")))
            except TypeError:  # one of them is a list or an object, so the row will get an error
                plan = moment = 0
            sorted_in[plan % BUCKETS].append((plan, moment, question_of(number, row)))
        for bucket, questions in sorted_in.items():
            buckets[bucket].append(questions)
        done += len(rows)
    return buckets


def _by_moment(buckets: list[Shelf[list[_Keyed]]]) -> Iterator[list[bytes]]:
    """The rows of each plan and moment. Plans keep the order of their first rows, so a part spans few sections."""
    for bucket in buckets:
        waiting = chain.from_iterable(with_pauses(bucket))
        for some in in_blocks(waiting, lambda each: _KEY_BYTES + len(each[2]), SORTED_BYTES):
            plans = defaultdict[int, defaultdict[int, list[bytes]]](lambda: defaultdict(list))
            for plan, moment, question in some:
                plans[plan][moment].append(question)
            for moments in plans.values():
                yield from moments.values()
