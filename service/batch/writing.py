"""Writes the outcomes of a batch in the order of its rows: as JSON, or as CSV that is safe from formulas.

CSV is written a column at a time, as the `csv` module is slow to write numbers.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from itertools import chain, groupby, islice, repeat
from operator import attrgetter
from typing import IO, Any, NamedTuple, TypeAlias

import msgspec
import numpy as np
import orjson

from goalfolio.core.advice import structs
from goalfolio.core.advice.fields import QUERY_FIELDS
from goalfolio.core.advice.results import Action, Asked
from goalfolio.core.advice.structs import asdict, astuple, replace, struct_of, to_json
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput
from goalfolio.core.base.text import is_storable
from goalfolio.service import spool
from goalfolio.service.batch.answering import RowOutcome
from goalfolio.service.batch.schema import BatchFormat, RowId
from goalfolio.service.book.schema import Trading
from goalfolio.service.media import CSV, JSON
from goalfolio.service.problems import describe
from goalfolio.service.sheets.schema import LeftOut, Row

Cells: TypeAlias = list[str] | str
"""A column as it stands in the file: a cell for each row, or the one cell that all rows have."""

_FORMULA = re.compile(r'(?<![^;\t\r\n])(?=(?:"|[^\S\t\r\n])*+[-=+@\t\r\uff0d\uff1d\uff0b\uff20])')
"""Where a formula could start: also after a semicolon or a tab, at which some spreadsheets cut any line."""
_SPECIAL = re.compile(r'[,;"\t\r\n]')
_ODD_START = re.compile(r"\n[^\w\n]")
_AS_JSON_LINES = msgspec.json.Encoder().encode_lines


def write_lines(columns: Iterable[Cells], rows: int) -> list[str]:
    """A line without its ending for each row."""
    parts: list[Iterable[str]] = []
    for kind, run in groupby(columns, type):
        alike = list(run)
        parts += [repeat(",".join(map(str, alike)), rows)] if kind is str else alike
    return list(map(",".join, zip(*parts, strict=True)))


def cells_of(column: Sequence[Any]) -> Cells:
    """For text, numbers, flags, dates and None."""
    if column[0] is column[-1] and column.count(column[0]) == len(column):
        return _cell(column[0])
    kinds = set(map(type, column))
    if str not in kinds:
        return _plain(column)
    if len(kinds) == 1 and _are_harmless(column):
        return [f'"{text}"' if "," in text else text for text in column]
    return list(map({value: _cell(value) for value in set(column)}.__getitem__, column))


def json_cells(column: Sequence[Sequence[object] | None]) -> Cells:
    """For lists and None. Semicolons are escaped, so that no formula can start within a cell."""
    if not any(column) and column.count(column[0]) == len(column):
        return "" if column[0] is None else "[]"
    lines = _AS_JSON_LINES(column).decode().replace(";", "\\u003b").replace('"', '""').split("\n")[:-1]
    return [f'"{line}"' if '"' in line or "," in line else "" if line == "null" else line for line in lines]


def _are_harmless(texts: Sequence[str]) -> bool:
    """Whether none has a formula, or anything but a comma that needs quotes."""
    lines = "\n" + "\n".join(texts)
    return lines.count("\n") == len(texts) and not (any(map(lines.__contains__, ';"\t\r')) or _ODD_START.search(lines))


def _plain(values: Sequence[Any]) -> list[str]:
    return orjson.dumps(values)[1:-1].decode().replace("null", "").replace('"', "").split(",")


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else _plain([value])[0]
    value = _FORMULA.sub("'", value)
    return '"' + value.replace('"', '""') + '"' if _SPECIAL.search(value) else value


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
_LAST_COLUMNS = [name for name in _QUERY if name not in _FIRST_COLUMNS] + ["peak", "advice_id"]
_COLUMNS = (*_FIRST_COLUMNS, *_LAST_COLUMNS)
_POSITIONS_COLUMNS = (*_FIRST_COLUMNS, "fund", "left_out_lines", *_LAST_COLUMNS)
_TRADING = [f"preview.{side}.{each.name}" for side in ("today", "rollout") for each in fields(Trading)]
_PREVIEW_COLUMNS = (*_TRADING, "preview.odds_change", "preview.action.orders")
CSV_DESCRIPTION = "The columns are `{}`. A positions file has `{}`. A preview adds `{}`.".format(
    *(", ".join(names).replace(".", "_") for names in (_COLUMNS, _POSITIONS_COLUMNS, _PREVIEW_COLUMNS))
)
"""For the reference."""
_LISTS = {
    "preview.action.orders",
    "funding",
    "warnings",
    "protected",
    "orders",
    "after.holdings",
    "odds",
    "left_out_lines",
    "query.alive",
}
_LISTS |= {name for name in _QUERY if name.removeprefix("query.") not in QUERY_FIELDS}
_MEMBERS = {
    "query": structs.Asked,
    "after": structs.Holdings,
    "hold_range": structs.HoldRange,
    "reason": structs.Notice,
    "next_goal": structs.NextGoal,
    "next_review": structs.NextReview,
}


def csv_results(names: Sequence[str], rows: list[Row], outcomes: list[RowOutcome]) -> list[bytes]:
    return _lines(names, _values(rows, outcomes))


def order_results(
    names: Sequence[str], first: Row | None, left_out: list[int], rows: list[Row], outcomes: list[RowOutcome]
) -> list[bytes]:
    """For a positions file: a line for each order. The `first` account also names the lines left out."""
    accounts = list(map(_by_order, outcomes))
    parts = [
        (replace(row, preview=None), outcome, fund, None)
        if number
        else (row, outcome, fund, left_out if row is first else None)
        for row, account in zip(rows, accounts, strict=True)
        for number, (fund, outcome) in enumerate(account)
    ]
    # Each line repeats its account's lists, so no more lines are written at once than there are accounts.
    blocks = (parts[at : at + len(rows)] for at in range(0, len(parts), len(rows)))
    lines = chain.from_iterable(_order_lines(names, block) for block in blocks)
    return [b"".join(islice(lines, len(account))) for account in accounts]


def _order_lines(
    names: Sequence[str], parts: list[tuple[Row, RowOutcome, str | None, list[int] | None]]
) -> list[bytes]:
    rows, outcomes, funds, notes = zip(*parts, strict=True)
    return _lines(names, _values(rows, outcomes) | {"fund": funds, "left_out_lines": notes})


def _lines(names: Sequence[str], columns: dict[str, Sequence[Any]]) -> list[bytes]:
    cells = [(json_cells if name in _LISTS else cells_of)(columns.get(name, [None])) for name in names]
    return [f"{line}\r\n".encode() for line in write_lines(cells, len(columns["id"]))]


def _values(rows: Sequence[Row], outcomes: Sequence[RowOutcome]) -> dict[str, Sequence[Any]]:
    actions = [None if isinstance(each, GoalfolioError) else each for each in outcomes]
    columns = _by_field(structs.Action, actions)
    for member, kind in _MEMBERS.items():
        columns |= _by_field(kind, columns[member], f"{member}.")
    columns["advice_id"] = [row.advice_id for row in rows]
    for name in _PREVIEW_COLUMNS if any(row.preview for row in rows) else ():
        columns[name] = [row.preview and attrgetter(name)(row) for row in rows]
    if all(actions):
        columns |= {name: [row.values.get(name) for row in rows] for name in ("id", "plan_id")}
    else:
        pairs = zip(rows, outcomes, strict=True)
        errors = [error_members(row, each) if isinstance(each, GoalfolioError) else {} for row, each in pairs]
        columns |= {name: [echo(row, name) for row in rows] for name in ("id", "plan_id")}
        columns |= {f"error.{name}": [each.get(name) for each in errors] for name in _ERROR}
    return columns


def echo(row: Row, field: str) -> RowId:
    """The `id` or `plan_id` of a faulty row, or None if it is not safe to send back."""
    sent = row.values.get(field)
    return sent if type(sent) is int or (type(sent) is str and is_storable(sent)) else None


def error_members(row: Row, error: GoalfolioError) -> dict[str, Any]:
    return describe(error) | ({"line": row.line} if row.line else {})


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
        del own["gain"], own["lots"]  # the column `orders` has them
        parts.append((own.pop("fund"), replace(outcome, orders=[order], **own)))
        outcome = replace(outcome, funding=[], withdrawn=0.0)
    return parts


CHUNK_BYTES = 256 * 1024
"""So much of an answer is handed to its connection at once."""

_RowAction: Any = struct_of(Action, "id", "plan_id")


class Writer(NamedTuple):
    media_type: str
    opening: bytes
    separator: bytes
    closing: bytes
    results: Callable[[list[Row], list[RowOutcome]], list[bytes]]


def write(
    writer: Writer,
    rows: Sequence[Row],
    chunks: Iterable[tuple[list[int], list[RowOutcome]]],
    max_bytes: int,
    room: IO[bytes],
    preview: Callable[[], object] | None = None,
) -> tuple[int, Iterator[bytes]]:
    """The size of the whole answer, and its text in pieces. The results wait in `room`, in the order of `chunks`.

    `preview` gives the sums that follow the results in JSON.
    """
    starts, ends, size = np.zeros(len(rows), int), np.zeros(len(rows), int), 0
    for numbers, outcomes in chunks:
        written = writer.results([rows[number] for number in numbers], outcomes)
        lengths = np.fromiter(map(len, written), int)
        if (size := size + int(lengths.sum())) > max_bytes:
            detail = (
                f"the answer would be larger than the limit max_batch_answer_bytes ({max_bytes:,}); split the batch"
            )
            raise InvalidInput(Fault(detail, pointer=""))
        lengths += len(writer.separator)
        own = spool.append(room, writer.separator.join([*written, b""])) + lengths.cumsum()
        starts[numbers], ends[numbers] = own - lengths, own
    if preview and writer.media_type == JSON:
        writer = writer._replace(closing=with_member(writer.closing, "preview", preview()))
    ends[-1:] -= len(writer.separator)
    gaps = np.flatnonzero(starts[1:] != ends[:-1])  # rows that follow one another in `room` are read together
    runs = zip(np.append(starts[:1], starts[gaps + 1]), np.append(ends[gaps], ends[-1:]), strict=True)
    texts = (
        spool.read_at(room, at, min(end - at, CHUNK_BYTES))
        for start, end in runs
        for at in range(start, end, CHUNK_BYTES)
    )
    pieces = map(b"".join, spool.in_blocks(chain([writer.opening], texts, [writer.closing]), len, CHUNK_BYTES))
    return len(writer.opening) + int((ends - starts).sum()) + len(writer.closing), pieces


def _json_results(rows: list[Row], outcomes: list[RowOutcome]) -> list[bytes]:
    results = [
        to_json({"id": echo(row, "id"), "error": error_members(row, outcome)})
        if isinstance(outcome, GoalfolioError)
        else to_json(_RowAction(row.values.get("id"), row.values["plan_id"], *astuple(outcome)))
        for row, outcome in zip(rows, outcomes, strict=True)
    ]
    for number, row in enumerate(rows):
        if row.advice_id or row.preview:
            name = "advice_id" if row.advice_id else "preview"
            results[number] = with_member(results[number], name, getattr(row, name))
    return results


def with_member(json_object: bytes, name: str, value: object) -> bytes:
    """For the text of an object that has members, or just its end."""
    return b'%b,"%b":%b}' % (json_object.removesuffix(b"}"), name.encode(), to_json(value))


def writer_for(
    form: BatchFormat, left_out: list[LeftOut] | None = None, first: Row | None = None, *, previews: bool = False
) -> Writer:
    """Only a positions file has a list `left_out`. In CSV, its `first` account names those lines."""
    if form == "json":
        closing = b"]}" if left_out is None else with_member(b"]}", "left_out", left_out)
        return Writer(JSON, b'{"results":[', b",", closing, _json_results)
    names = (*(_COLUMNS if left_out is None else _POSITIONS_COLUMNS), *_PREVIEW_COLUMNS * previews)
    header = f"{','.join(names).replace('.', '_')}\r\n".encode()
    if left_out is None:
        return Writer(CSV, header, b"", b"", partial(csv_results, names))
    return Writer(CSV, header, b"", b"", partial(order_results, names, first, [each.line for each in left_out]))
