"""Answers rows plan by plan, so that each solution is read once and each moment decided together."""

import datetime as dt
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypeAlias

from goalfolio.api.batch.rows import to_query
from goalfolio.api.solution_cache import Ask, SolutionCache
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.results import Action
from goalfolio.core.advice.schema import Query
from goalfolio.core.base.errors import (
    DamagedSolution,
    Fault,
    GoalfolioError,
    InvalidInput,
    NewerFormat,
    NotFound,
    NotSolved,
)
from goalfolio.service.sheets import Row, could_mean, is_hundredth

RowOutcome: TypeAlias = Action | GoalfolioError

CHUNK = 200
"""Rows in hand at once. Their objects then stay in the processor's cache, and die before they are collected."""

log = logging.getLogger(__name__)


def answer(
    rows: Sequence[Row], solutions: SolutionCache, tenant: str, max_plans: int
) -> Iterator[tuple[list[int], list[RowOutcome]]]:
    """The numbers of some rows and their outcomes, until each row has had its turn. Blocks."""
    numbers_by_plan = _by_plan(rows, max_plans)
    firsts = {plan_id: to_query(rows[numbers[0]]) for plan_id, numbers in numbers_by_plan.items()}
    moments = {plan_id: first if isinstance(first, Query) else None for plan_id, first in firsts.items()}
    for plan_id, ask in solutions.of_each(tenant, moments):
        numbers = sorted(numbers_by_plan[plan_id], key=lambda number: _moment(rows[number]))
        damage = None
        for start in range(0, len(numbers), CHUNK):
            chunk = numbers[start : start + CHUNK]
            outcomes = _outcomes([rows[number] for number in chunk], ask)
            damage = damage or next((found for found in outcomes if type(found) is DamagedSolution), None)
            yield chunk, outcomes
        if damage:
            log.error("%s: %s", damage.code, damage)


def _by_plan(rows: Sequence[Row], max_plans: int) -> dict[str, list[int]]:
    """Rows that name no plan are listed under the empty id."""
    numbers = defaultdict(list)
    for number, row in enumerate(rows):
        plan_id = row.values.get("plan_id")
        numbers[plan_id if type(plan_id) is str else ""].append(number)
    if len(numbers.keys() - {""}) > max_plans:
        detail = f"the batch names more plans than the limit max_batch_plans ({max_plans:,})"
        raise InvalidInput(Fault(detail, pointer=""))
    return numbers


def _moment(row: Row) -> tuple[int, float]:
    """A key that brings the rows of a moment together, whatever a row holds."""
    date, t = row.values.get("date"), row.values.get("t")
    return date.toordinal() if isinstance(date, dt.date) else 0, t if isinstance(t, (float, int)) else 0


def _outcomes(rows: list[Row], ask: Ask) -> list[RowOutcome]:
    """As on the single route, a bad query is refused before its plan is looked for."""
    checked = list(map(to_query, rows))
    queries = [query for query in checked if not isinstance(query, InvalidInput)]
    currency, answers = _ask(ask, queries) if queries else (None, [])
    in_turn = iter(answers)
    outcomes = [query if isinstance(query, InvalidInput) else next(in_turn) for query in checked]
    for number, row in enumerate(rows):
        if not row.currencies or row.faults:
            continue
        if (currency or isinstance(outcomes[number], Action)) and (error := _foreign_money(row, currency)):
            outcomes[number] = error
    return outcomes


def _ask(ask: Ask, queries: Sequence[Query]) -> tuple[str | None, list[RowOutcome]]:
    try:
        return ask(partial(_currency_and_actions, queries))
    except (NotFound, NotSolved, DamagedSolution, NewerFormat) as error:
        return None, [error.with_traceback(None)] * len(queries)


def _currency_and_actions(queries: Sequence[Query], advisor: Advisor) -> tuple[str | None, list[RowOutcome]]:
    return advisor.manifest.currency, advisor.actions(queries)


def _foreign_money(row: Row, currency: str | None) -> InvalidInput | None:
    for sign in row.currencies:
        if not currency and is_hundredth(sign):
            return InvalidInput(
                Fault(f"the row has an amount in {sign}, but the plan has no currency to convert it to")
            )
        if currency and not could_mean(sign, currency):
            return InvalidInput(Fault(f"the row has an amount in {sign}, but the plan's currency is {currency}"))
    return None
