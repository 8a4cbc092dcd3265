"""Writes a file whole, or not at all."""

from pathlib import Path


def replace_file(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # a pipe or a device
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.part")
    try:
        draft.touch(target.stat().st_mode if target.exists() else 0o666)
        draft.write_bytes(content)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
