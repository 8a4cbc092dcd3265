"""The questions and answers of a batch job as they are stored: compressed, with a checksum against damage.

A part's questions are a JSON list. Each is a list too: the row's number in its batch, from 0; then its line, values,
faults and currencies.

A section is a range of rows. A part stores a piece of answers for each section that it has rows in, so reading them in
order takes only one section's pieces at a time. A piece is an index of its rows, followed by their text.
"""

import datetime as dt
import json
import os
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import IO, Any, NamedTuple, TypeAlias

import msgspec
import zstandard

from goalfolio.core.base.errors import DamagedSolution, Fault, Mention
from goalfolio.service import spool
from goalfolio.service.batch.reading import DAY_FIELDS, NO_LINE, as_day
from goalfolio.service.sheets.schema import Row
from goalfolio.service.store.batches import Piece

Stream: TypeAlias = zstandard.ZstdDecompressionReader

_LEVEL = 1


def pack(data: bytes) -> bytes:
    return bytes(memoryview(zstandard.ZstdCompressor(_LEVEL, write_checksum=True).compress(data)))  # frees spare room


_END = b"end"
_PACKED_END = pack(_END)
"""Zstandard's stream does not say that its data was cut short. So this is put after the data, and must be reached."""


class Unpacker:
    """Reads one record after another. Making a decompressor takes longer than reading a small record."""

    def __init__(self) -> None:
        self._decompressor = zstandard.ZstdDecompressor()

    @contextmanager
    def open(self, data: bytes, *, whole: bool = True) -> Iterator[tuple[Stream, int]]:
        """A stream of the content, and its size. The checksum holds only for a block that reads the `whole` of it."""
        try:
            stream = self._decompressor.stream_reader(data + _PACKED_END, read_across_frames=True)
            yield stream, zstandard.frame_content_size(data)
            if whole and stream.read(len(_END) + 1) != _END:
                raise damaged()
        except zstandard.ZstdError as error:
            raise damaged() from error


def unpack(data: bytes) -> bytes:
    reader = zstandard.ZstdDecompressor().decompressobj()
    try:
        unpacked = reader.decompress(data)
    except zstandard.ZstdError as error:
        raise damaged() from error
    if not reader.eof:
        raise damaged()
    return unpacked


def damaged() -> DamagedSolution:
    return DamagedSolution("What was stored of this batch is damaged. Send the batch again.")


def question_of(number: int, row: Row) -> bytes:
    """msgspec is ten times as fast, but writes NaN and infinity as null, which makes a bad cell an absent one."""
    question = number, row.line, row.values, row.faults, row.currencies
    try:
        text = msgspec.json.encode(question)
    except UnicodeEncodeError:  # a lone surrogate
        text = b"null"
    return _EXACT.encode(question).encode() if b"null" in text else text


def pack_questions(questions: Iterable[bytes]) -> bytes:
    return pack(b"[%b]" % b",".join(questions))


def unpack_questions(data: bytes) -> tuple[list[int], list[Row]]:
    """The number of each row, and the rows."""
    numbers, rows = [], []
    for number, line, values, faults, currencies in json.loads(unpack(data)):
        for name in DAY_FIELDS:
            if type(text := values.get(name)) is str and len(text) == len("YYYY-MM-DD"):
                values[name] = as_day(text) if line == NO_LINE else dt.date.fromisoformat(text)
        numbers.append(number)
        rows.append(Row(line, values, tuple(map(_fault, faults)), tuple(currencies)))
    return numbers, rows


def _plain(value: dt.date | Fault | Mention) -> object:
    return value.isoformat() if isinstance(value, dt.date) else vars(value)


_EXACT = json.JSONEncoder(default=_plain, separators=(",", ":"), check_circular=False)


def _fault(stored: dict[str, Any]) -> Fault:
    mentions = tuple(Mention(each["parameter"], each["value"], each["start"]) for each in stored["mentions"])
    return Fault(stored["detail"], stored["pointer"], stored["parameter"], mentions)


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
        self._first, self._pieces, self._unpacker = rows.start, spool.DiskList[bytes](room), Unpacker()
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
