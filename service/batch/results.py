"""Writes the outcomes of a batch as JSON or CSV, in the order of its rows."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from goalfolio.core.advice.results import Action, NextGoal
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput
from goalfolio.service.batch.answering import RowOutcome
from goalfolio.service.batch.rows import echo
from goalfolio.service.batch.schema import BatchFormat
from goalfolio.service.media import CSV, JSON, to_json
from goalfolio.service.problems import describe
from goalfolio.service.sheets import LeftOut, Row, json_cell, write_lines

_ORDER = ("action", "amount", "fee", "shares")
_OUTCOME = (
    *("after.cash", "after.stock", "weighted_shortfall", "hold_range.min_stock", "hold_range.max_stock"),
    *("reason.code", "reason.detail", "policy_version"),
    *("query.t", "query.date", "query.cash", "query.stock", "query.funded", "query.price", "query.lot"),
)
_TERMS = ("sell_all", "withdrawn", "query.shares_held", "query.withdraw", "query.price_buffer")
_FUNDS = ("query.basis", "portfolio", "tax")
_AFTER_ERROR = (*_TERMS, "next_review.t", "next_review.date", "protected", *_FUNDS, "orders", "after.holdings", "odds")
"""New columns go last, since a caller may read them by position."""
_NEXT_GOAL = tuple(f"next_goal.{field.name}" for field in fields(NextGoal))
_ACTION = (*_ORDER, "funding", "warnings", *_OUTCOME, *_NEXT_GOAL)
_ERROR = ("status", "code", "detail", "line")
_HEADER = ",".join(("id", "plan_id", *_ACTION, *(f"error.{member}" for member in _ERROR), *_AFTER_ERROR)).replace(
    ".", "_"
)

_order, _outcome, _next_goal = attrgetter(*_ORDER), attrgetter(*_OUTCOME), attrgetter(*_NEXT_GOAL)
_terms, _funds = attrgetter(*_TERMS), attrgetter(*_FUNDS)
_NO_ACTION, _NO_GOAL, _NO_ERROR, _NO_MORE = (
    (None,) * len(columns) for columns in (_ACTION, _NEXT_GOAL, _ERROR, _AFTER_ERROR)
)


class Writer(NamedTuple):
    media_type: str
    opening: bytes
    separator: bytes
    closing: bytes
    results: Callable[[list[Row], list[RowOutcome]], list[bytes]]


def write(
    writer: Writer, rows: Sequence[Row], chunks: Iterable[tuple[list[int], list[RowOutcome]]], max_bytes: int
) -> bytes:
    content, size, done = io.BytesIO(), 0, 0
    content.write(writer.opening)
    early: dict[int, bytes] = {}  # only these are kept apart, as the answer is tens of megabytes
    for numbers, outcomes in chunks:
        written = writer.results([rows[number] for number in numbers], outcomes)
        if (size := size + sum(map(len, written))) > max_bytes:
            detail = (
                f"the answer would be larger than the limit max_batch_answer_bytes ({max_bytes:,}); split the batch"
            )
            raise InvalidInput(Fault(detail, pointer=""))
        early.update(zip(numbers, written, strict=True))
        while done in early:
            content.write(early.pop(done))
            done += 1
            content.write(writer.separator if done < len(rows) else b"")
    content.write(writer.closing)
    return content.getvalue()


def _error(row: Row, error: GoalfolioError) -> dict[str, Any]:
    return describe(error) | ({"line": row.line} if row.line else {})


def _json_results(rows: list[Row], outcomes: list[RowOutcome]) -> list[bytes]:
    return list(map(_json_result, rows, outcomes))


def _json_result(row: Row, outcome: RowOutcome) -> bytes:
    if isinstance(outcome, Action):
        members = {"id": row.values.get("id"), "plan_id": row.values["plan_id"], **vars(outcome)}
    else:
        members = {"id": echo(row, "id"), "error": _error(row, outcome)}
    return bytes(memoryview(to_json(members)))  # orjson's own bytes keep room to spare, several times the result


def _csv_results(rows: list[Row], outcomes: list[RowOutcome]) -> list[bytes]:
    return [f"{line}\r\n".encode() for line in write_lines(map(_cells, rows, outcomes))]


def _cells(row: Row, outcome: RowOutcome) -> tuple[Any, ...]:
    if not isinstance(outcome, Action):
        return echo(row, "id"), echo(row, "plan_id"), *_NO_ACTION, *map(_error(row, outcome).get, _ERROR), *_NO_MORE
    return (
        row.values.get("id"),
        row.values["plan_id"],
        *_order(outcome),
        json_cell(outcome.funding) if outcome.funding else "[]",
        json_cell(outcome.warnings) if outcome.warnings else "[]",
        *_outcome(outcome),
        *(_next_goal(outcome) if outcome.next_goal else _NO_GOAL),
        *_NO_ERROR,
        *_terms(outcome),
        *((outcome.next_review.t, outcome.next_review.date) if outcome.next_review else (None, None)),
        json_cell(outcome.protected) if outcome.protected else "[]",
        *_funds(outcome),
        json_cell(outcome.orders) if outcome.orders else "[]",
        json_cell(outcome.after.holdings) if outcome.after.holdings else "[]",
        None if outcome.odds is None else json_cell(outcome.odds),
    )


def _order_results(rows: list[Row], outcomes: list[RowOutcome], *, first: Row, left_out: str) -> list[bytes]:
    by_account = [
        [
            (*_cells(row, part), fund, left_out if row is first and number == 0 else None)
            for number, (fund, part) in enumerate(_by_order(outcome))
        ]
        for row, outcome in zip(rows, outcomes, strict=True)
    ]
    lines = iter(write_lines(cells for account in by_account for cells in account))
    return ["".join(f"{next(lines)}\r\n" for _ in account).encode() for account in by_account]


def _by_order(outcome: RowOutcome) -> list[tuple[str | None, RowOutcome]]:
    """Each order's fund, and the action with that order alone. Only the first has the account's payments."""
    if not isinstance(outcome, Action) or not outcome.orders:
        return [(None, outcome)]
    parts: list[tuple[str | None, RowOutcome]] = []
    for order in outcome.orders:
        own = {name: value for name, value in vars(order).items() if name != "fund"}
        parts.append((order.fund, replace(outcome, orders=[order], **own)))
        outcome = replace(outcome, funding=[], withdrawn=0.0)
    return parts


def for_positions(writer: Writer, first: Row, left_out: list[LeftOut]) -> Writer:
    """The writer for a positions file, whose `first` account also names the lines left out if the answer is CSV."""
    if writer.media_type == JSON:
        return writer._replace(closing=b'],"left_out":' + to_json(left_out) + b"}")
    results = partial(_order_results, first=first, left_out=json_cell([each.line for each in left_out]))
    return writer._replace(opening=f"{_HEADER},fund,left_out_lines\r\n".encode(), results=results)


WRITERS: dict[BatchFormat, Writer] = {
    "json": Writer(JSON, b'{"results":[', b",", b"]}", _json_results),
    "csv": Writer(CSV, f"{_HEADER}\r\n".encode(), b"", b"", _csv_results),
}
