"""Keeps work that is too large for memory in a temporary file. The file has no name, so no crash leaves it behind."""

import errno
import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Generic, TypeVar

from goalfolio.core.base.errors import DiskFull

Item = TypeVar("Item")

BLOCK_ROWS = 5000
"""How many rows are worked on at once: a few megabytes, and a few milliseconds."""


@contextmanager
def temporary_file() -> Iterator[IO[bytes]]:
    """Write to it with `append`."""
    with _room(), tempfile.TemporaryFile(buffering=0) as file:
        yield file


def append(file: IO[bytes], data: bytes) -> int:
    """Returns the offset at which the data starts."""
    with _room():
        offset, rest = file.seek(0, os.SEEK_END), memoryview(data)
        while rest:
            rest = rest[file.write(rest) :]
    return offset


def read_at(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def size_of(file: IO[bytes]) -> int:
    return file.seek(0, os.SEEK_END)


def chunks_of(file: IO[bytes], size: int) -> Iterator[bytes]:
    """The whole file. Others may read it between two chunks."""
    return (read_at(file, offset, size) for offset in range(0, size_of(file), size))


class Shelf(Generic[Item]):
    """A list whose items are kept in a temporary file, which shelves may share. Each reading gives new copies."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: list[tuple[int, int]] = []

    def append(self, item: Item) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        self._places.append((append(self._file, data), len(data)))

    def __iter__(self) -> Iterator[Item]:
        return (pickle.loads(read_at(self._file, *place)) for place in self._places)

    def __len__(self) -> int:
        return len(self._places)


@contextmanager
def _room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise DiskFull("The server has no room for temporary files. Send the request again later.") from error
