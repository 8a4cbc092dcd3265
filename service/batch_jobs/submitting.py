"""Turns a spooled upload into a stored batch. Nothing is stored until the whole upload has been read."""

import ctypes
import gc
import traceback
from contextlib import suppress
from typing import IO

from goalfolio.core.base.errors import GoalfolioError
from goalfolio.service import spool
from goalfolio.service.batch.results import WRITERS, for_positions
from goalfolio.service.batch.schema import BatchOptions
from goalfolio.service.batch_jobs import questions, reading
from goalfolio.service.batch_jobs.cutting import cut
from goalfolio.service.job import Job
from goalfolio.service.media import JSON
from goalfolio.service.settings import Settings
from goalfolio.service.sheets import Row
from goalfolio.service.sheets.large import LeftOutLines
from goalfolio.service.solution_cache import SolutionCache
from goalfolio.service.store import batches
from goalfolio.service.store.database import Database
from goalfolio.service.store.submissions import Submission

_CACHE_BYTES = 8 * 1024**2
"""Each plan is asked only for its funds, and only once, so the API's own cache is left as it is."""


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
    with spool.temporary_file() as room:
        left_out, parts, rows = LeftOutLines(), spool.Shelf[bytes](room), 0
        if submission.request["media_type"] == JSON:
            blocks = reading.json_rows(file, options, settings)
        else:
            solutions = SolutionCache(database, _CACHE_BYTES)
            blocks = reading.sheet_rows(file, room, options, settings, solutions, submission.tenant, left_out)
        for part in cut(blocks, room):
            parts.append(questions.encode(part))
            rows += len(part)
        writer = for_positions(WRITERS["csv"], Row(0, {}), []) if options.fund_column else WRITERS["csv"]
        layout = batches.Layout(rows, writer.opening, left_out.first if options.fund_column else None, left_out.count)
        return batches.submit(database, submission, settings, layout, parts)
