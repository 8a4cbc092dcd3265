"""Named arrays as one checked, compressed blob.

    magic "GFOL" | format version (u16) | CRC-32 of the name, the frame and from format 3 the version (u32) | zstd frame

The frame holds a length (u32), a JSON listing `{"metadata": ..., "arrays": [[name, dtype, shape], ...]}`, and
the arrays, each starting on a multiple of 8 bytes. All is little-endian.

Every later format must begin with the same ten bytes: the magic, its version, and a checksum of its content.
"""

import struct
import threading
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
import zstandard
from numpy.typing import NDArray

from goalfolio.core.base.errors import DamagedSolution, NewerFormat

MAGIC = b"GFOL"
FORMAT_VERSION = 3
"""The latest format that this version reads."""
_HEADER = struct.Struct("<4sHI")
_LENGTH = struct.Struct("<I")

Arrays = Mapping[str, NDArray[Any]]


class _Decompressor(threading.local):
    """Making one takes longer than a small blob does, and two threads cannot share one."""

    def __init__(self) -> None:
        self.decompress = zstandard.ZstdDecompressor().decompress


_DECOMPRESSOR = _Decompressor()


def pack(name: str, version: int, arrays: Arrays, metadata: object = None) -> bytes:
    listed = [(key, array.dtype.str, array.shape) for key, array in arrays.items()]
    listing = orjson.dumps({"facts": metadata, "arrays": listed})
    sections = [_LENGTH.pack(len(listing)) + listing, *(array.tobytes() for array in arrays.values())]
    padded = (part for section in sections for part in (section, bytes(-len(section) % 8)))
    frame = zstandard.compress(b"".join(padded), level=1)
    return _HEADER.pack(MAGIC, version, _checksum(name, version, frame)) + frame


def unpack(name: str, blob: bytes) -> tuple[Arrays, Any]:
    """The read-only arrays and the metadata that `pack` was given."""
    content = _DECOMPRESSOR.decompress(checked_frame(name, blob))
    (length,) = _LENGTH.unpack_from(content)
    offset = _LENGTH.size + length
    listing = orjson.loads(content[_LENGTH.size : offset])
    arrays = {}
    for key, dtype, shape in listing["arrays"]:
        offset += -offset % 8
        arrays[key] = array = np.ndarray(shape, dtype, content, offset)
        offset += array.nbytes
    return arrays, listing["facts"]


def format_of(blob: bytes) -> int:
    return int(_HEADER.unpack_from(blob)[1])


def header(blob: bytes) -> bytes:
    """The first bytes of a blob. They hold its checksum, and so stand for all of it."""
    return blob[: _HEADER.size]


def checked_frame(name: str, blob: bytes) -> bytes:
    if len(blob) < _HEADER.size or not blob.startswith(MAGIC):
        raise DamagedSolution(f"The stored part {name!r} is not a Goalfolio blob.")
    _, version, checksum = _HEADER.unpack_from(blob)
    if version > FORMAT_VERSION:
        raise NewerFormat(
            f"The stored part {name!r} has format {version}, which needs a later Goalfolio; "
            f"this one reads up to {FORMAT_VERSION}."
        )
    if version < 1:
        raise DamagedSolution(f"The stored part {name!r} has a format that never existed.")
    frame = blob[_HEADER.size :]
    if checksum != _checksum(name, version, frame):
        raise DamagedSolution(f"The stored part {name!r} fails its checksum.")
    return frame


def _checksum(name: str, version: int, frame: bytes) -> int:
    """From format 3 on it covers the version too, which one flipped bit could now turn into another that exists."""
    return zlib.crc32(frame, zlib.crc32(name.encode(), version if version >= 3 else 0))
