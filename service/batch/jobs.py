"""A batch as a job: its upload is cut into parts, and each part is answered by a worker.

A plan's rows stay together wherever they stand, so that the plan is read once. Nothing is stored until the whole upload
has been read. Answers are written as both CSV and JSON, as either may be asked for years later.
"""

import ctypes
import gc
import sys
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import IO, TypeAlias

from goalfolio.core.base.errors import GoalfolioError
from goalfolio.core.base.progress import Progress, with_pauses
from goalfolio.service import spool
from goalfolio.service.batch.answering import RowOutcome, answer, fund_lookup
from goalfolio.service.batch.previews import Previews
from goalfolio.service.batch.reading import json_blocks, sheet_blocks
from goalfolio.service.batch.schema import BatchOptions
from goalfolio.service.batch.stored import Answer, pack_questions, pieces_of, question_of, unpack_questions
from goalfolio.service.batch.writing import writer_for
from goalfolio.service.book.records import Recorder, new_id
from goalfolio.service.job import Job, Kind
from goalfolio.service.media import JSON
from goalfolio.service.settings import Settings
from goalfolio.service.sheets.schema import LeftOut, Row
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.spool import DiskList, in_blocks
from goalfolio.service.store import batches, rollouts
from goalfolio.service.store.advice import Record
from goalfolio.service.store.batches import AnsweredPart, Part
from goalfolio.service.store.database import Database
from goalfolio.service.store.jobs import JobRef
from goalfolio.service.store.submissions import Submission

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


def _buckets(blocks: Iterable[list[Row]], room: IO[bytes]) -> list[DiskList[list[_Keyed]]]:
    buckets, done = [DiskList[list[_Keyed]](room) for _ in range(BUCKETS)], 0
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


def _by_moment(buckets: list[DiskList[list[_Keyed]]]) -> Iterator[list[bytes]]:
    """The rows of each plan and moment. Plans keep the order of their first rows, so a part spans few sections."""
    for bucket in buckets:
        waiting = chain.from_iterable(with_pauses(bucket))
        for some in in_blocks(waiting, lambda each: _KEY_BYTES + len(each[2]), SORTED_BYTES):
            plans = defaultdict[int, defaultdict[int, list[bytes]]](lambda: defaultdict(list))
            for plan, moment, question in some:
                plans[plan][moment].append(question)
            for moments in plans.values():
                yield from moments.values()


MAX_LEFT_OUT = 1000
_CACHE_BYTES = 8 * 1024**2
"""Each plan is asked only for its funds, and only once, so the API's own cache is left as it is."""


@dataclass
class _LeftOutLines:
    """Counts the lines that are left out of a positions file, and keeps the first of them."""

    count: int = 0
    first: list[LeftOut] = field(default_factory=list)

    def add(self, line: LeftOut) -> None:
        self.count += 1
        if self.count <= MAX_LEFT_OUT:
            self.first.append(line)


def submit(
    database: Database, settings: Settings, submission: Submission, file: IO[bytes], options: BatchOptions
) -> Job:
    """Blocks, with pauses."""
    if earlier := batches.submitted_before(database, submission, settings):
        return earlier
    try:
        return _store(database, settings, submission, file, options)
    except GoalfolioError as refusal:
        traceback.clear_frames(refusal.__traceback__)  # they hold what was read
        raise
    finally:
        if spool.size_of(file) > spool.BLOCK_BYTES:
            _give_memory_back()


def _give_memory_back() -> None:
    """Python and glibc keep freed memory for objects of like size, so another upload's would come on top of it."""
    gc.collect()
    with suppress(AttributeError):  # only glibc has this function
        ctypes.CDLL(None).malloc_trim(0)


def _store(
    database: Database, settings: Settings, submission: Submission, file: IO[bytes], options: BatchOptions
) -> Job:
    if options.rollout is not None:
        rollouts.check_previewable(database, JobRef(submission.tenant, Kind.ROLLOUT, options.rollout))
    with spool.temporary_file() as room:
        left_out, parts, rows = _LeftOutLines(), DiskList[bytes](room), 0
        if submission.request["media_type"] == JSON:
            blocks = json_blocks(file, options, settings)
        else:
            solutions = SolutionCache(database, _CACHE_BYTES)
            lookup = partial(fund_lookup, solutions, submission.tenant, options, sys.maxsize)
            blocks = sheet_blocks(file, options, settings, lookup, left_out.add, room)
        for part in cut(blocks, room):
            parts.append(pack_questions(part))
            rows += len(part)
        writer = writer_for("csv", [] if options.fund_column else None, previews=options.rollout is not None)
        layout = batches.Layout(rows, writer.opening, left_out.first if options.fund_column else None, left_out.count)
        return batches.submit(database, submission, settings, layout, parts)


ANSWER_BYTES = 32 * 1024**2
"""A part stops once its answers, in both forms, are so large. That is several times what ordinary rows give."""


def answer_part(
    part: Part, solutions: SolutionCache, progress: Progress, rollout_id: str | None = None
) -> AnsweredPart:
    """How wide an answer is depends on its plan, so only here can a part turn out to be too large."""
    numbers, rows = unpack_questions(part.questions)
    first = rows[numbers.index(0)] if 0 in numbers else None
    csv, json = writer_for("csv", part.left_out, first, previews=rollout_id is not None), writer_for("json")
    previews = None if rollout_id is None else Previews(solutions, JobRef(part.tenant, Kind.ROLLOUT, rollout_id))
    answers, records, counts, size, recorder = list[Answer](), list[Record](), Counter[str](), 0, Recorder()
    accounts = list(map(_account, rows))  # before a row gets the id of its chain's current plan
    for places, outcomes in answer(rows, solutions, part.tenant, len(rows)):
        own = [rows[place] for place in places]
        outcomes = previews.add(own, outcomes) if previews else outcomes
        for row, each in zip(own, outcomes, strict=True):
            row.advice_id = new_id() if not previews and _moves_money(each) else None
        lines, texts = csv.results(own, outcomes), json.results(own, outcomes)
        for place, row, each, line, text in zip(places, own, outcomes, lines, texts, strict=True):
            is_plain_hold = _is_plain_hold(each) and not (row.preview and row.preview.action.orders)
            answers.append(Answer(numbers[place], is_plain_hold, line, text + b"\n"))
            if row.advice_id and not isinstance(each, GoalfolioError):
                records.append(
                    recorder.record(row.advice_id, accounts[place], row.values["plan_id"], row.values, each, text)
                )
        counts.update("errors" if isinstance(each, GoalfolioError) else each.action for each in outcomes)
        progress(len(answers) / len(rows))
        if (size := size + sum(map(len, lines + texts))) >= ANSWER_BYTES:
            break
    cut = _cut_anew(part, answers) if len(answers) < len(rows) else []
    tally = previews.tally if previews else None
    return AnsweredPart(part.batch_id, part.number, counts, pieces_of(answers), cut, records, tally)


def _account(row: Row) -> str:
    """Every record has one, as it could not be deleted otherwise."""
    names = map(row.values.get, ("account", "id", "plan_id"))
    return next((str(name) for name in names if name not in (None, "")), "")


def _moves_money(outcome: RowOutcome) -> bool:
    return not (isinstance(outcome, GoalfolioError) or _is_plain_hold(outcome))


def _cut_anew(part: Part, answers: list[Answer]) -> list[bytes]:
    """The questions that are answered, and the two halves of the others, so that more workers can join in."""
    left = {number: question_of(number, row) for number, row in zip(*unpack_questions(part.questions), strict=True)}
    answered = [left.pop(each.number) for each in answers]
    rest, half = list(left.values()), len(left) // 2
    return [pack_questions(some) for some in (answered, rest[:half], rest[half:]) if some]


def _is_plain_hold(outcome: RowOutcome) -> bool:
    """A goal that is due, or a withdrawal that was asked for, is news even if nothing can be paid."""
    if isinstance(outcome, GoalfolioError) or outcome.action != "hold":
        return False
    return not (outcome.orders or outcome.funding or outcome.withdrawn or outcome.query.withdraw)
