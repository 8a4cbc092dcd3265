"""Writes a file whole, or not at all."""

from collections.abc import Iterable
from pathlib import Path


def replace_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device
        _write(path, content)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.part")
    try:
        draft.touch(target.stat().st_mode if target.exists() else 0o666)
        _write(draft, content)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _write(path: Path, content: bytes | Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
