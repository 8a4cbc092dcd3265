"""The answers of a batch as they are stored, and how they come back in the order of its rows.

A section is a range of rows. A part stores a piece for each section that it has rows in, so reading the answers in
order takes only one section's pieces at a time. A piece is an index of its rows, followed by their text.
"""

import os
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import IO, NamedTuple

from goalfolio.service import spool
from goalfolio.service.batch_jobs.packing import Stream, Unpacker, damaged, pack
from goalfolio.service.store.batches import Piece

SECTION_ROWS = 10_000
WINDOW_BYTES = 32 * 1024**2
"""So much of a section is put in order at once. A section of ordinary answers is one window."""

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


class Section:
    """The answers to a range of rows. Their pieces wait, still compressed, in the temporary file `room`."""

    def __init__(self, rows: range, pieces: Iterable[bytes], room: IO[bytes], *, only_orders: bool) -> None:
        """Raises unless each of the rows has exactly one answer."""
        self._first, self._pieces, self._unpacker = rows.start, spool.Shelf[bytes](room), Unpacker()
        self._lengths, self._piece_of = [0] * len(rows), [-1] * len(rows)
        """For each row: the length of its text, which is 0 if it is left out, and the number of its piece."""
        for own, piece in enumerate(pieces):
            with self._unpacker.open(piece, whole=False) as (stream, size):
                size -= _COUNT.size
                for number, length, is_plain_hold in _index(stream):
                    if number not in rows or self._piece_of[at := number - rows.start] >= 0:
                        raise damaged()
                    self._lengths[at], self._piece_of[at] = 0 if only_orders and is_plain_hold else length, own
                    size -= _ENTRY.size + length
            if size:
                raise damaged()
            self._pieces.append(piece)
        if -1 in self._piece_of:
            raise damaged()

    @property
    def size(self) -> int:
        return sum(self._lengths)

    def windows(self) -> list[range]:
        """Runs of rows, counted from the section's first."""
        blocks = spool.in_blocks(range(len(self._lengths)), self._lengths.__getitem__, WINDOW_BYTES)
        return [range(block[0], block[-1] + 1) for block in blocks]

    def text(self, window: range) -> memoryview:
        """A piece may be larger than a window, so it is read as a stream, and other windows' rows are passed over."""
        starts = list(accumulate(self._lengths[window.start : window.stop], initial=0))
        text, first, count = memoryview(bytearray(starts[-1])), self._first + window.start, len(window)
        for own in set(self._piece_of[window.start : window.stop]):
            with self._unpacker.open(self._pieces[own]) as (stream, _):
                for number, length, _ in _index(stream):
                    if 0 <= (at := number - first) < count and (start := starts[at]) < starts[at + 1]:
                        stream.readinto(text[start : start + length])
                    else:
                        stream.seek(length, os.SEEK_CUR)
        return text


def _piece(answers: Sequence[Answer], texts: list[bytes]) -> bytes:
    index = (_ENTRY.pack(each.number, len(text), each.is_plain_hold) for each, text in zip(answers, texts, strict=True))
    return pack(b"".join([_COUNT.pack(len(answers)), *index, *texts]))


def _index(stream: Stream) -> Iterator[tuple[int, int, bool]]:
    try:
        (count,) = _COUNT.unpack(stream.read(_COUNT.size))
        return _ENTRY.iter_unpack(stream.read(_ENTRY.size * min(count, SECTION_ROWS)))
    except struct.error as error:
        raise damaged() from error
