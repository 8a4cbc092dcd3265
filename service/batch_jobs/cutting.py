"""Cuts the rows of a batch into parts. A plan's rows stay together wherever they stand, so that it is read once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, TypeAlias

from goalfolio.core.base.pauses import with_pauses
from goalfolio.service.batch_jobs.questions import Question, question_of
from goalfolio.service.sheets import Row
from goalfolio.service.spool import Shelf

PART_ROWS = 4000
"""The work of one part, counted in rows. It takes a few tenths of a second, which is how long another job may wait."""
MOMENT_ROWS = 8
"""What it costs, in rows, to read a plan for one more moment."""
BUCKETS = 64
SORTED_ROWS = 40_000
"""The most rows that are sorted in memory at once. That is a whole bucket, unless a few plans have most of the rows."""

_Moment: TypeAlias = tuple[object, object]


def cut(blocks: Iterable[list[Row]], room: IO[bytes]) -> Iterator[list[Question]]:
    """`room` is a temporary file to work in."""
    part, work = list[Question](), 0
    for questions in with_pauses(_by_moment(_buckets(blocks, room))):
        while questions:
            if work + MOMENT_ROWS >= PART_ROWS:
                yield part
                part, work = [], 0
            fitting = PART_ROWS - work - MOMENT_ROWS
            part += questions[:fitting]
            work, questions = work + MOMENT_ROWS + min(len(questions), fitting), questions[fitting:]
    if part:
        yield part


def _buckets(blocks: Iterable[list[Row]], room: IO[bytes]) -> list[Shelf[list[Question]]]:
    buckets, done = [Shelf[list[Question]](room) for _ in range(BUCKETS)], 0
    for rows in with_pauses(blocks):
        sorted_in = defaultdict(list)
        for number, row in enumerate(rows, done):
            plan_id = row.values.get("plan_id")
            sorted_in[hash(plan_id) % BUCKETS if type(plan_id) is str else 0].append(question_of(number, row))
        for bucket, questions in sorted_in.items():
            buckets[bucket].append(questions)
        done += len(rows)
    return buckets


def _by_moment(buckets: list[Shelf[list[Question]]]) -> Iterator[list[Question]]:
    """The rows of each plan and moment. Plans keep the order of their first rows, so a part spans few sections."""
    for bucket in buckets:
        waiting = chain.from_iterable(with_pauses(bucket))
        while True:
            plans = defaultdict[object, defaultdict[_Moment, list[Question]]](lambda: defaultdict(list))
            for question in islice(waiting, SORTED_ROWS):
                plan_id, date, t = map(question[2].get, ("plan_id", "date", "t"))
                try:
                    plans[plan_id][date, t].append(question)
                except TypeError:  # one of them is a list or an object, so the row will get an error
                    plans[None][None, None].append(question)
            if not plans:
                break
            for moments in plans.values():
                yield from moments.values()
