"""Keeps work that is too large for memory in a temporary file. The file has no name, so no crash leaves it behind."""

import errno
import os
import pickle
import tempfile
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Generic, TypeVar

from goalfolio.core.base.errors import DiskFull

Item = TypeVar("Item")

BLOCK_ROWS = 5000
BLOCK_BYTES = 1024**2
"""How many rows are worked on at once, and how much of their text: a few megabytes, and a few milliseconds."""


def in_blocks(items: Iterable[Item], size_of: Callable[[Item], int], full: int) -> Iterator[list[Item]]:
    """A block ends with the item that brings its size to `full`. No item is read ahead."""
    block, size = list[Item](), 0
    for item in items:
        block.append(item)
        if (size := size + size_of(item)) >= full:
            yield block
            block, size = [], 0
    if block:
        yield block


@contextmanager
def temporary_file(in_memory: int = 0) -> Iterator[IO[bytes]]:
    """Write to it with `append`. It needs no disk until it has more than `in_memory` bytes."""
    with _room(), tempfile.SpooledTemporaryFile(in_memory) if in_memory else tempfile.TemporaryFile() as file:
        yield file


def append(file: IO[bytes], data: bytes | memoryview) -> int:
    """Returns the offset at which the data starts."""
    with _room():
        offset = file.seek(0, os.SEEK_END)
        file.write(data)
        file.flush()
    return offset


def read_at(file: IO[bytes], offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)


def size_of(file: IO[bytes]) -> int:
    return file.seek(0, os.SEEK_END)


def chunks_of(file: IO[bytes], size: int) -> Iterator[bytes]:
    """The whole file. Others may read it between two chunks."""
    return (read_at(file, offset, size) for offset in range(0, size_of(file), size))


class DiskList(Generic[Item]):
    """A list whose items are kept in a temporary file, which such lists may share. Each reading gives new copies."""

    def __init__(self, file: IO[bytes], items: Iterable[Item] = ()) -> None:
        self._file = file
        self._offsets, self._sizes = array("q"), array("q")
        for item in items:
            self.append(item)

    @property
    def size(self) -> int:
        """The bytes that it has in the file."""
        return sum(self._sizes)

    def append(self, item: Item) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        self._offsets.append(append(self._file, data))
        self._sizes.append(len(data))

    def __getitem__(self, number: int) -> Item:
        item: Item = pickle.loads(read_at(self._file, self._offsets[number], self._sizes[number]))
        return item

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, range(len(self)))

    def __len__(self) -> int:
        return len(self._sizes)


@contextmanager
def _room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise DiskFull("The server has no room for temporary files. Send the request again later.") from error
