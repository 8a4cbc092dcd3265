"""Writes the outcomes of a batch as JSON or CSV, in the order of its rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import IO, Any, NamedTuple

import numpy as np

from goalfolio.core.advice.results import Action
from goalfolio.core.advice.structs import astuple, struct_of, to_json
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput
from goalfolio.service import spool
from goalfolio.service.batch.answering import RowOutcome
from goalfolio.service.batch.csv_results import HEADER, POSITIONS_HEADER, csv_results, order_results
from goalfolio.service.batch.rows import echo, error_members
from goalfolio.service.batch.schema import BatchFormat
from goalfolio.service.media import CSV, JSON
from goalfolio.service.sheets import LeftOut, Row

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
) -> tuple[int, Iterator[bytes]]:
    """The size of the whole answer, and its text in pieces. The results wait in `room`, in the order of `chunks`."""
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
