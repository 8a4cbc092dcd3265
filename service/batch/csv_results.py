"""The outcomes of a batch as lines of CSV."""

from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

from goalfolio.core.advice import structs
from goalfolio.core.advice.fields import QUERY_FIELDS
from goalfolio.core.advice.results import Asked
from goalfolio.core.advice.structs import asdict, astuple, replace
from goalfolio.core.base.errors import GoalfolioError
from goalfolio.service.batch.answering import RowOutcome
from goalfolio.service.batch.rows import echo, error_members
from goalfolio.service.sheets import Row, cells_of, json_cells, write_lines

_ERROR = ("status", "code", "detail", "line")
_FIRST_COLUMNS = (
    *("id", "plan_id", "action", "amount", "fee", "shares", "funding", "warnings"),
    *("after.cash", "after.stock", "weighted_shortfall", "hold_range.min_stock", "hold_range.max_stock"),
    *("reason.code", "reason.detail", "policy_version"),
    *("query.t", "query.date", "query.cash", "query.stock", "query.funded", "query.price", "query.lot"),
    *("next_goal.name", "next_goal.t", "next_goal.date", "next_goal.amount"),
    *(f"error.{name}" for name in _ERROR),
    *("sell_all", "withdrawn", "query.shares_held", "query.withdraw", "query.price_buffer"),
    *("next_review.t", "next_review.date", "protected", "query.basis", "portfolio", "tax"),
    *("orders", "after.holdings", "odds"),
)
"""A caller may read the columns by position, so these stay as they are. New ones go last."""
_QUERY = [f"query.{name}" for name in Asked.__annotations__]
_LAST_COLUMNS = [name for name in _QUERY if name not in _FIRST_COLUMNS]
_COLUMNS = (*_FIRST_COLUMNS, *_LAST_COLUMNS)
_POSITIONS_COLUMNS = (*_FIRST_COLUMNS, "fund", "left_out_lines", *_LAST_COLUMNS)
_LISTS = {"funding", "warnings", "protected", "orders", "after.holdings", "odds", "left_out_lines"}
_LISTS |= {name for name in _QUERY if name.removeprefix("query.") not in QUERY_FIELDS}
_MEMBERS = {
    "query": structs.Asked,
    "after": structs.Holdings,
    "hold_range": structs.HoldRange,
    "reason": structs.Notice,
    "next_goal": structs.NextGoal,
    "next_review": structs.NextReview,
}

HEADER = ",".join(_COLUMNS).replace(".", "_")
POSITIONS_HEADER = ",".join(_POSITIONS_COLUMNS).replace(".", "_")


def csv_results(rows: list[Row], outcomes: list[RowOutcome]) -> list[bytes]:
    return _lines(_COLUMNS, _values(rows, outcomes))


def order_results(rows: list[Row], outcomes: list[RowOutcome], *, first: Row, left_out: list[int]) -> list[bytes]:
    """For a positions file: a line for each order. The `first` account also names the lines left out."""
    accounts = list(map(_by_order, outcomes))
    parts = [
        (row, outcome, fund, left_out if row is first and number == 0 else None)
        for row, account in zip(rows, accounts, strict=True)
        for number, (fund, outcome) in enumerate(account)
    ]
    # Each line repeats its account's lists, so no more lines are written at once than there are accounts.
    lines = chain.from_iterable(_order_lines(parts[at : at + len(rows)]) for at in range(0, len(parts), len(rows)))
    return [b"".join(islice(lines, len(account))) for account in accounts]


def _order_lines(parts: list[tuple[Row, RowOutcome, str | None, list[int] | None]]) -> list[bytes]:
    rows, outcomes, funds, notes = zip(*parts, strict=True)
    return _lines(_POSITIONS_COLUMNS, _values(rows, outcomes) | {"fund": funds, "left_out_lines": notes})


def _lines(names: Sequence[str], columns: dict[str, Sequence[Any]]) -> list[bytes]:
    cells = [(json_cells if name in _LISTS else cells_of)(columns.get(name, [None])) for name in names]
    return [f"{line}\r\n".encode() for line in write_lines(cells, len(columns["id"]))]


def _values(rows: Sequence[Row], outcomes: Sequence[RowOutcome]) -> dict[str, Sequence[Any]]:
    actions = [None if isinstance(each, GoalfolioError) else each for each in outcomes]
    columns = _by_field(structs.Action, actions)
    for member, kind in _MEMBERS.items():
        columns |= _by_field(kind, columns[member], f"{member}.")
    if all(actions):
        columns |= {name: [row.values.get(name) for row in rows] for name in ("id", "plan_id")}
    else:
        pairs = zip(rows, outcomes, strict=True)
        errors = [error_members(row, each) if isinstance(each, GoalfolioError) else {} for row, each in pairs]
        columns |= {name: [echo(row, name) for row in rows] for name in ("id", "plan_id")}
        columns |= {f"error.{name}": [each.get(name) for each in errors] for name in _ERROR}
    return columns


def _by_field(kind: type, members: Sequence[Any], prefix: str = "") -> dict[str, Sequence[Any]]:
    """The columns of some structs. None has no value in any."""
    names = kind.__match_args__  # type: ignore[attr-defined]
    nothing = (None,) * len(names)
    columns = zip(*[nothing if each is None else astuple(each) for each in members], strict=True)
    return {prefix + name: column for name, column in zip(names, columns, strict=True)}


def _by_order(outcome: RowOutcome) -> list[tuple[str | None, RowOutcome]]:
    """Each order's fund, and the action with that order alone. Only the first has the account's payments."""
    if isinstance(outcome, GoalfolioError) or not outcome.orders:
        return [(None, outcome)]
    parts: list[tuple[str | None, RowOutcome]] = []
    for order in outcome.orders:
        own = asdict(order)
        parts.append((own.pop("fund"), replace(outcome, orders=[order], **own)))
        outcome = replace(outcome, funding=[], withdrawn=0.0)
    return parts
