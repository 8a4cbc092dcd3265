"""Settles how a file writes its numbers or its dates, from the cells that can be read in only one way.

A notation is what is open, such as the decimal mark. A convention is one answer to it, such as `comma`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

Readings: TypeAlias = dict[str, Any]
"""A cell's value under each convention that allows it. Empty if none does."""

ANY = "any"
"""Stands for all conventions, where the value depends on none."""

_ACCENT = re.compile("[\u0300-\u036f]")


@dataclass(frozen=True)
class Notation:
    parameter: str
    conventions: tuple[str, ...]
    customary: Callable[[str], str | None] = lambda _: None
    """The convention that a cell's form suggests, as the dots of 3.4.2027 do, unless the file shows another."""


def possible_conventions(notation: Notation, cell_conventions: Iterable[tuple[str, ...]]) -> set[str]:
    """The conventions that fit every cell, given those that fit each. Empty if the file contradicts itself."""
    possible = set(notation.conventions)
    return possible.intersection(*(names for names in cell_conventions if not possible.isdisjoint(names)))


def without_accents(text: str) -> str:
    return text if text.isascii() else _ACCENT.sub("", unicodedata.normalize("NFD", text))
