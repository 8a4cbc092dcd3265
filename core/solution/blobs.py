"""Turns a stored blob back into a part of a solution."""

from collections.abc import Callable
from typing import TypeAlias

from goalfolio.core.solution.index import INDEX, Index
from goalfolio.core.solution.packing import unpack
from goalfolio.core.solution.pages import Page

Part: TypeAlias = Index | Page
Parts: TypeAlias = Callable[[str], Part]
"""Gives the decoded part of a name."""


def decode(name: str, blob: bytes) -> Part:
    """Raises DamagedSolution unless `blob` is exactly what was stored under `name`."""
    arrays, facts = unpack(name, blob)
    return Index(arrays, facts) if name == INDEX else Page(arrays)
