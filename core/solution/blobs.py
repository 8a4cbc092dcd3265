"""Turns a stored blob back into a part of a solution."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

from goalfolio.core.solution.index import INDEX, Index
from goalfolio.core.solution.packing import unpack
from goalfolio.core.solution.pages import Page

Part: TypeAlias = Index | Page
Parts: TypeAlias = Callable[[str], Part]
"""Gives the decoded part of a name."""

DECODED_PARTS = 64


def decode(name: str, blob: bytes) -> Part:
    """Raises NewerFormat for a later format, and DamagedSolution unless `blob` is what was stored under `name`."""
    arrays, facts = unpack(name, blob)
    return Index(arrays, facts) if name == INDEX else Page(arrays)


def decoded_parts(read: Callable[[str], bytes]) -> Parts:
    """The parts of one solution, from a reader of its blobs. The latest few are kept."""
    return lru_cache(DECODED_PARTS)(lambda name: decode(name, read(name)))
