"""Tells the versions of Goalfolio apart during an upgrade. It is derived from the code, so nobody bumps it."""

import hashlib
from pathlib import Path

from goalfolio.core import base


def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))).hexdigest()[:16]


VERSION = _digest(Path(base.__file__).parent.parent)
"""A digest of the core, which decides what requests are valid."""
