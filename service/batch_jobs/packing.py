"""Compresses what a batch stores, with a checksum, so that a damaged record is never read as advice."""

import zstandard

from goalfolio.core.base.errors import DamagedSolution

_LEVEL = 1


def pack(data: bytes) -> bytes:
    return bytes(memoryview(zstandard.ZstdCompressor(_LEVEL, write_checksum=True).compress(data)))  # frees spare room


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
