"""Writes a file whole, or not at all."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path


def replace_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Only its owner may read the new file, as it holds a client's data. A temporary file is made with that mode."""
    pieces = [content] if isinstance(content, bytes) else content
    if path.exists() and not path.is_file():  # a pipe or a device
        with path.open("wb") as stream:
            stream.writelines(pieces)
        return
    target = path.resolve()
    descriptor, name = tempfile.mkstemp(prefix=".goalfolio-", suffix=".part", dir=target.parent)
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.writelines(pieces)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
