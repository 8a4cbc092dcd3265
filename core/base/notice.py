"""A remark that a program can branch on and a person can read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning, or the reason for an action: a stable `code` and a sentence."""

    code: str
    detail: str
