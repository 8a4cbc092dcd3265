"""Answers rows plan by plan, so that each solution is read once and the rows of a moment are decided together."""

import datetime as dt
import logging
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice, pairwise
from operator import attrgetter
from typing import TypeAlias

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.checks import locate
from goalfolio.core.advice.question import CONDITIONS, Query
from goalfolio.core.advice.results import Action
from goalfolio.core.advice.structs import replace
from goalfolio.core.base.errors import (
    DamagedSolution,
    Fault,
    GoalfolioError,
    InvalidInput,
    NewerFormat,
    NotFound,
    NotSolved,
)
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import Notice
from goalfolio.core.solution.manifest import Manifest
from goalfolio.service.batch.queries import to_queries
from goalfolio.service.batch.schema import BatchOptions
from goalfolio.service.book.conditions import Known, with_figures
from goalfolio.service.job import Kind
from goalfolio.service.sheets.accounts import FundsOf
from goalfolio.service.sheets.cells import could_mean, is_hundredth
from goalfolio.service.sheets.schema import PlanFunds, Row
from goalfolio.service.solution_cache import Ask, SolutionCache
from goalfolio.service.store import conditions, markets, replacements
from goalfolio.service.store.database import Database

RowOutcome: TypeAlias = Action | GoalfolioError
"""An action is a struct here, and so no instance of its class."""

_Started: TypeAlias = tuple[str, list[int], int, Callable[[], list[RowOutcome]]]
"""A plan, the positions of some of its rows, about the size of their answers, and the function that gives those."""

CHUNK = 400
"""How many rows are answered at once. So few stay in the processor's cache."""
CHUNK_BYTES = 2 * 1024**2
"""Fewer are, if their answers could be larger than about this."""
_ENTRY_BYTES = 300
"""About what an answer says of one goal, payment or fund, beside its name."""

_PLANS_AT_ONCE = 500
_MOMENT = attrgetter("t", "date", *CONDITIONS, "stored_conditions")
_PLAN_ERRORS = (NotFound, NotSolved, DamagedSolution, NewerFormat)

log = logging.getLogger(__name__)


def answer(
    rows: Sequence[Row], solutions: SolutionCache, tenant: str, max_plans: int, kind: Kind = Kind.PLAN
) -> Iterator[tuple[list[int], list[RowOutcome]]]:
    """Yields a chunk at a time: the positions of its rows in `rows`, and their outcomes. Blocks.

    A row that asks for the `current` plan gets that plan's id.
    """
    numbers: list[int] = []
    outcomes: list[RowOutcome] = []
    damaged, size = set[str](), 0
    started = _start_by_plan(rows, solutions, tenant, max_plans, kind)
    for plan_id, more_numbers, more_size, finish in _one_ahead(started):
        more_outcomes = finish()
        if DamagedSolution in map(type, more_outcomes) and plan_id not in damaged:
            damaged.add(plan_id)
            damage = next(found for found in more_outcomes if type(found) is DamagedSolution)
            log.error("%s: %s", damage.code, damage)
        numbers += more_numbers
        outcomes += more_outcomes
        size += more_size
        # A writer works by columns, so it takes the rows of many small plans together.
        if len(numbers) >= CHUNK or size >= CHUNK_BYTES:
            yield numbers, outcomes
            numbers, outcomes, size = [], [], 0
    if numbers:
        yield numbers, outcomes


def _one_ahead(chunks: Iterable[_Started]) -> Iterator[_Started]:
    """Starts the next chunk before it hands one on, so that the next is decided while that one is written."""
    for chunk, _ in pairwise(chain(chunks, [None])):
        assert chunk
        yield chunk


def _start_by_plan(
    rows: Sequence[Row], solutions: SolutionCache, tenant: str, max_plans: int, kind: Kind
) -> Iterator[_Started]:
    database, numbers_by_plan = solutions.database, _by_plan(rows, max_plans)
    if newest := _follow_chains(database, tenant, rows):
        numbers_by_plan = _by_plan(rows, sys.maxsize)
    first_rows = [rows[numbers[0]] for numbers in numbers_by_plan.values()]
    firsts = dict(zip(numbers_by_plan, to_queries(first_rows), strict=True))
    moments = {plan_id: None if isinstance(first, InvalidInput) else first for plan_id, first in firsts.items()}
    superseded = replacements.superseded_among(database, moments.keys() - newest)
    months, earlier = conditions.by_currency(database, tenant), markets.earlier_rates(database, moments)
    for plan_id, ask in with_pauses(solutions.for_batch(tenant, moments, kind)):
        known = Known(months, earlier.get(plan_id, ()))
        numbers = _by_moment(rows, numbers_by_plan[plan_id])
        for start in range(0, len(numbers), CHUNK):
            chunk = numbers[start : start + CHUNK]
            own = [rows[number] for number in chunk]
            checked = to_queries(own) if len(numbers) > 1 else [firsts[plan_id]]
            width = _width(ask, _valid(checked))
            step = CHUNK_BYTES // width + 1
            for some in (slice(at, at + step) for at in range(0, len(chunk), step)):
                currency, answers = _start(ask, _valid(checked[some]), known)
                finish = partial(_outcomes, own[some], checked[some], currency, answers, superseded.get(plan_id))
                yield plan_id, chunk[some], width * len(chunk[some]), finish


def _follow_chains(database: Database, tenant: str, rows: Sequence[Row]) -> set[str]:
    """Returns the plans that were found to be the newest of a chain."""
    asking = [each for row in rows if (each := row.values).get("current") is True and type(each.get("plan_id")) is str]
    current = replacements.current_among(database, tenant, {each["plan_id"] for each in asking})
    for each in asking if current else ():
        each["plan_id"] = current.get(each["plan_id"], each["plan_id"])
    return set(current.values())


def _valid(checked: Sequence[Query | InvalidInput]) -> list[Query]:
    return [query for query in checked if not isinstance(query, InvalidInput)]


def _width(ask: Ask, queries: list[Query]) -> int:
    """About the size of the largest answer. It may list every goal and fund, and each payment of its day."""
    try:
        manifest = ask(lambda advisor: advisor.manifest)
    except _PLAN_ERRORS:
        return _ENTRY_BYTES
    paying = set[int]()
    for query in {(query.t, query.date, query.funded): query for query in queries}.values():
        with suppress(InvalidInput):
            if (situation := locate(manifest, query)).paying:
                paying.add(situation.next_day - 1)
    bills = (each.goal for day in paying for each in manifest.bill(day))
    names = [*manifest.goals_after(0), *_funds_in(manifest).names, *bills]
    return _ENTRY_BYTES * len(names) + len("".join(names).encode())


def _funds_in(manifest: Manifest) -> PlanFunds:
    menu = manifest.menu
    return PlanFunds(tuple(menu.funds), menu.tax_lots != "average") if menu else PlanFunds((manifest.fund,))


def fund_lookup(
    solutions: SolutionCache, tenant: str, options: BatchOptions, max_plans: int, plan_ids: set[str]
) -> FundsOf:
    """A plan that cannot be read has no funds here. Its rows get its error when they are answered."""
    if len(plan_ids) > max_plans:
        raise _too_many_plans(max_plans)
    funds, menus = dict[str | None, PlanFunds](), dict[PlanFunds, PlanFunds]()
    for_all = options.plan_id
    waiting = iter(plan_ids | {for_all} if for_all else plan_ids)
    while some := list(islice(waiting, _PLANS_AT_ONCE)):
        current = replacements.current_among(solutions.database, tenant, some if options.current else ())
        found = dict[str, PlanFunds]()
        for plan_id, ask in with_pauses(solutions.for_batch(tenant, {current.get(each, each): None for each in some})):
            with suppress(*_PLAN_ERRORS):
                menu = _funds_in(ask(lambda advisor: advisor.manifest))
                found[plan_id] = menus.setdefault(menu, menu)  # many plans share one copy of a menu
        funds |= {sys.intern(each): found[asked] for each in some if (asked := current.get(each, each)) in found}
    return lambda plan_id: funds.get(plan_id or for_all, PlanFunds())


def _warned(outcome: RowOutcome, warning: Notice | None) -> RowOutcome:
    if warning is None or isinstance(outcome, GoalfolioError):
        return outcome
    warned: Action = replace(outcome, warnings=[*outcome.warnings, warning])
    return warned


def _too_many_plans(limit: int) -> InvalidInput:
    return InvalidInput(Fault(f"the batch names more plans than the limit max_batch_plans ({limit:,})", pointer=""))


def _by_plan(rows: Sequence[Row], max_plans: int) -> dict[str, list[int]]:
    """Rows that name no plan are listed under the empty id."""
    numbers = defaultdict(list)
    for number, row in enumerate(rows):
        plan_id = row.values.get("plan_id")
        numbers[plan_id if type(plan_id) is str else ""].append(number)
    if len(numbers.keys() - {""}) > max_plans:
        raise _too_many_plans(max_plans)
    return numbers


def _by_moment(rows: Sequence[Row], numbers: list[int]) -> list[int]:
    """The numbers, in an order that brings the rows of a moment together."""
    first = rows[numbers[0]].values
    date, t = first.get("date"), first.get("t")
    if all((values := rows[number].values).get("date") == date and values.get("t") == t for number in numbers):
        return numbers
    return sorted(numbers, key=lambda number: _moment(rows[number]))


def _moment(row: Row) -> tuple[int, float]:
    """A sort key, for rows that are not yet validated."""
    date, t = row.values.get("date"), row.values.get("t")
    return date.toordinal() if isinstance(date, dt.date) else 0, t if isinstance(t, (float, int)) else 0


def _start(ask: Ask, queries: Sequence[Query], known: Known) -> tuple[str | None, Callable[[], list[RowOutcome]]]:
    """The plan's currency, and the function that gives the answers."""
    try:
        if queries:
            return ask(lambda advisor: (advisor.manifest.currency, _start_actions(advisor, queries, known)))
    except _PLAN_ERRORS as error:
        refusals: list[RowOutcome] = [error.with_traceback(None)] * len(queries)
        return None, refusals.copy
    return None, list


def _start_actions(advisor: Advisor, queries: Sequence[Query], known: Known) -> Callable[[], list[RowOutcome]]:
    """With the figures that the service knows. They are worked out once for the rows of a moment."""
    if advisor.manifest.economy is None:
        return advisor.start_actions(queries)
    moments = list(map(_MOMENT, queries))
    distinct = dict(zip(moments, queries, strict=True))
    found = {moment: known.figures(advisor.manifest, query, moment[-1]) for moment, query in distinct.items()}
    if any(figures for figures, _ in found.values()):
        queries = [with_figures(query, found[moment][0]) for query, moment in zip(queries, moments, strict=True)]
    finish = advisor.start_actions(queries)
    if not any(warning for _, warning in found.values()):
        return finish
    return lambda: [_warned(outcome, found[moment][1]) for outcome, moment in zip(finish(), moments, strict=True)]


def _outcomes(
    rows: list[Row],
    checked: Sequence[Query | InvalidInput],
    currency: str | None,
    answers: Callable[[], list[RowOutcome]],
    superseded: Notice | None,
) -> list[RowOutcome]:
    """As on the single route, a bad query is refused before its plan is looked for."""
    if len(outcomes := answers()) < len(checked):
        in_turn = iter(outcomes)
        outcomes = [query if isinstance(query, InvalidInput) else next(in_turn) for query in checked]
    for number, row in enumerate(rows):
        if not row.currencies or row.faults or (not currency and isinstance(outcomes[number], GoalfolioError)):
            continue
        outcomes[number] = _currency_mismatch(row, currency) or outcomes[number]
    return [_warned(outcome, superseded) for outcome in outcomes] if superseded else outcomes


def _currency_mismatch(row: Row, currency: str | None) -> InvalidInput | None:
    for sign in row.currencies:
        if not currency and is_hundredth(sign):
            mismatch = "the plan has no currency to convert it to"
        elif currency and not could_mean(sign, currency):
            mismatch = f"the plan's currency is {currency}"
        else:
            continue
        return InvalidInput(Fault(f"the row has an amount in {sign}, but {mismatch}"))
    return None
