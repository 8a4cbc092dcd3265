"""Reads and writes the files that a command is given. `-` is standard input or output."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.files import replace_file
from goalfolio.core.base.text import printable

STANDARD = Path("-")


def read(path: Path) -> bytes:
    with _trying("read", path):
        return sys.stdin.buffer.read() if path == STANDARD else path.read_bytes()


def write(path: Path, content: bytes | Iterable[bytes]) -> None:
    """A file is replaced in one step, so that nothing ever reads half of the orders."""
    if path == STANDARD:
        sys.stdout.buffer.writelines([content] if isinstance(content, bytes) else content)
        return
    with _trying("write", path):
        replace_file(path, content)


def make_folder(path: Path) -> None:
    with _trying("create", path):
        path.mkdir(parents=True, exist_ok=True)


def label(path: Path) -> str:
    return "standard input" if path == STANDARD else printable(path, 300)


def refusal(path: Path, detail: str) -> InvalidInput:
    return InvalidInput(Fault(f"{label(path)} {detail}"))


@contextmanager
def _trying(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidInput(Fault(f"cannot {verb} {printable(path, 300)}: {error.strerror}")) from None
