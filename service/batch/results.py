"""Writes the outcomes of a batch as JSON or CSV, in the order of its rows."""

import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from goalfolio.core.advice.results import Action
from goalfolio.core.advice.structs import astuple, struct_of, to_json
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput
from goalfolio.service.batch.answering import RowOutcome
from goalfolio.service.batch.csv_results import HEADER, POSITIONS_HEADER, csv_results, order_results
from goalfolio.service.batch.rows import echo, error_members
from goalfolio.service.batch.schema import BatchFormat
from goalfolio.service.media import CSV, JSON
from goalfolio.service.sheets import LeftOut, Row

_RowAction: Any = struct_of(Action, "id", "plan_id")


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
        if numbers != list(range(done, done + len(numbers))):
            early.update(zip(numbers, written, strict=True))
            written = []
        done += len(written)
        while done in early:
            written.append(early.pop(done))
            done += 1
        if written:
            content.write(writer.separator.join(written))
            content.write(writer.separator if done < len(rows) else b"")
    content.write(writer.closing)
    return content.getvalue()


def _json_results(rows: list[Row], outcomes: list[RowOutcome]) -> list[bytes]:
    return [
        to_json({"id": echo(row, "id"), "error": error_members(row, outcome)})
        if isinstance(outcome, GoalfolioError)
        else to_json(_RowAction(row.values.get("id"), row.values["plan_id"], *astuple(outcome)))
        for row, outcome in zip(rows, outcomes, strict=True)
    ]


def for_positions(writer: Writer, first: Row, left_out: list[LeftOut]) -> Writer:
    """The writer for a positions file, whose `first` account also names the lines left out if the answer is CSV."""
    if writer.media_type == JSON:
        return writer._replace(closing=b'],"left_out":' + to_json(left_out) + b"}")
    results = partial(order_results, first=first, left_out=[each.line for each in left_out])
    return writer._replace(opening=f"{POSITIONS_HEADER}\r\n".encode(), results=results)


WRITERS: dict[BatchFormat, Writer] = {
    "json": Writer(JSON, b'{"results":[', b",", b"]}", _json_results),
    "csv": Writer(CSV, f"{HEADER}\r\n".encode(), b"", b"", csv_results),
}
