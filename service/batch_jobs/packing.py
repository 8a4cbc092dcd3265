"""Compresses what a batch stores, with a checksum, so that a damaged record is never read as advice."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import zstandard

from goalfolio.core.base.errors import DamagedSolution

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
