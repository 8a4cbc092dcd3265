"""Words for people: users' text made safe to store and to show, numbers as words, and remarks with a code."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_MAX_ECHO = 100
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def is_storable(text: str) -> bool:
    """PostgreSQL takes no NUL, and UTF-8 has no lone surrogate."""
    return text.isprintable() or not _UNSTORABLE.search(text)


def printable(sent: object, length: int = _MAX_ECHO) -> str:
    """Text that is safe to echo: short, with control characters and lone surrogates spelled out."""
    text = str(sent)
    if not text.isprintable():
        text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[: length + 1])
    return text if len(text) <= length else text[: length - 1] + "…"


def listed(names: Sequence[str], most: int = 5) -> str:
    """As in "a, b and c". Those beyond `most` are counted."""
    *others, last = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(others)} and {last}" if others else last


def money(amount: float, currency: str | None, decimals: int | None) -> str:
    if currency:
        return f"{currency} {amount:,.{decimals}f}"
    return f"{amount:,.2f}" if abs(amount) >= 0.1 or amount == 0 else f"{amount:.2g}"


def percent(share: float) -> str:
    """Rounding never makes a certainty of a likelihood."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


@dataclass(frozen=True)
class Notice:
    """A warning, or the reason for an action: a stable `code` and a sentence."""

    code: str
    detail: str
