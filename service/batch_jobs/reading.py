"""Reads an upload of any size into blocks of rows: the rows that `POST /v1/actions` would make of it."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import IO

from goalfolio.core.base.errors import DamagedSolution, NewerFormat, NotFound, NotSolved
from goalfolio.core.base.progress import with_pauses
from goalfolio.service.batch.answering import funds_in
from goalfolio.service.batch.refusals import UnknownNames
from goalfolio.service.batch.rows import refuse_csv_options, require_plan_and_time, rows_of_queries, with_shared_fields
from goalfolio.service.batch.schema import BatchOptions
from goalfolio.service.batch_jobs.json_blocks import query_blocks
from goalfolio.service.settings import Settings
from goalfolio.service.sheets import FundsOf, Row
from goalfolio.service.sheets.large import LargeSheet, LeftOutLines, PositionsLimits
from goalfolio.service.sheets.schema import RowLimit
from goalfolio.service.solution_cache import SolutionCache

_PLANS_AT_ONCE = 500


def json_rows(file: IO[bytes], options: BatchOptions, settings: Settings) -> Iterator[list[Row]]:
    refuse_csv_options(options)
    unknown = UnknownNames()
    for queries in query_blocks(file, _limit(settings), settings.max_json_depth):
        yield rows_of_queries(queries, options, unknown)


def sheet_rows(
    file: IO[bytes],
    room: IO[bytes],
    options: BatchOptions,
    settings: Settings,
    solutions: SolutionCache,
    tenant: str,
    left_out: LeftOutLines,
) -> Iterator[list[Row]]:
    """`room` is a temporary file to work in. `left_out` is complete once the last block is read."""
    check, complete = partial(require_plan_and_time, options=options), partial(with_shared_fields, options=options)
    sheet = LargeSheet(file, room, options, _limit(settings), settings.max_workbook_bytes, check)
    if not options.fund_column:
        return sheet.holdings(complete)
    limits = PositionsLimits(settings.max_position_name_bytes, settings.max_account_bytes)
    return map(complete, sheet.accounts(partial(_fund_lookup, solutions, tenant, options.plan_id), left_out, limits))


def _limit(settings: Settings) -> RowLimit:
    return RowLimit(settings.max_batch_job_rows, "max_batch_job_rows")


def _fund_lookup(solutions: SolutionCache, tenant: str, for_all: str | None, plan_ids: set[str]) -> FundsOf:
    """A plan that cannot be read has no funds here. Its rows get its error when they are answered."""
    funds, menus = dict[str | None, tuple[str, ...]](), dict[tuple[str, ...], tuple[str, ...]]()
    waiting = iter(plan_ids | {for_all} if for_all else plan_ids)
    while some := dict.fromkeys(islice(waiting, _PLANS_AT_ONCE)):
        for plan_id, ask in with_pauses(solutions.for_batch(tenant, some)):
            with suppress(NotFound, NotSolved, DamagedSolution, NewerFormat):
                menu = tuple(funds_in(ask(lambda advisor: advisor.manifest)))
                funds[sys.intern(plan_id)] = menus.setdefault(menu, menu)
    return lambda plan_id: funds.get(plan_id or for_all, ())
