"""The answers of a batch as they are stored, and how they come back in the order of its rows.

A section is a range of rows. A part stores a piece for each section that it has rows in, so reading the answers in
order takes only one section's pieces at a time. A piece is an index of its rows, followed by their text.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from goalfolio.service.batch_jobs.packing import damaged, pack, unpack
from goalfolio.service.store.batches import Piece

SECTION_ROWS = 10_000

_COUNT = struct.Struct("<I")
_ENTRY = struct.Struct("<II?")
"""A row's number, the length of its text, and whether it is a plain hold."""


class Answer(NamedTuple):
    number: int
    is_plain_hold: bool
    csv: bytes
    jsonl: bytes


def pieces_of(answers: Iterable[Answer]) -> list[Piece]:
    sections = defaultdict(list)
    for answer in answers:
        sections[answer.number // SECTION_ROWS].append(answer)
    return [
        Piece(section, _piece(own, [each.csv for each in own]), _piece(own, [each.jsonl for each in own]))
        for section, own in sections.items()
    ]


def sections_of(rows: int) -> Iterator[range]:
    """The row numbers of each section."""
    return (range(start, min(start + SECTION_ROWS, rows)) for start in range(0, rows, SECTION_ROWS))


def in_order(section: range, pieces: Iterable[bytes], *, only_orders: bool) -> bytes:
    """Raises unless each of the section's rows has exactly one answer."""
    texts: dict[int, memoryview | bytes] = {}
    for piece in pieces:
        data = memoryview(unpack(piece))
        start = _COUNT.size + _ENTRY.size * _COUNT.unpack_from(data)[0]
        for number, length, is_plain_hold in _ENTRY.iter_unpack(data[_COUNT.size : start]):
            if number in texts or number not in section:
                raise damaged()
            texts[number] = b"" if only_orders and is_plain_hold else data[start : start + length]
            start += length
    if len(texts) != len(section):
        raise damaged()
    return b"".join(map(texts.__getitem__, section))


def _piece(answers: Sequence[Answer], texts: list[bytes]) -> bytes:
    index = (_ENTRY.pack(each.number, len(text), each.is_plain_hold) for each, text in zip(answers, texts, strict=True))
    return pack(b"".join([_COUNT.pack(len(answers)), *index, *texts]))
