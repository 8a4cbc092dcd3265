"""Settles how a file writes its numbers or its dates, from the cells that can be read in only one way."""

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
    """The convention that a cell's very form implies, unless the file shows another."""


def possible_conventions(notation: Notation, shapes: Iterable[tuple[str, ...]]) -> set[str]:
    """Those that fit every cell, given the conventions of each. None fits a file that contradicts itself."""
    possible = set(notation.conventions)
    return possible.intersection(*(shape for shape in shapes if not possible.isdisjoint(shape)))


def without_accents(text: str) -> str:
    return text if text.isascii() else _ACCENT.sub("", unicodedata.normalize("NFD", text))
