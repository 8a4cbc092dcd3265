"""Chooses the media type of an answer."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import mimeparse
from fastapi import Request

Format = TypeVar("Format")

_MAX_ACCEPT_LENGTH = 2048
"""The parser's time grows with the square of the length. A browser sends about 150 characters."""


def negotiate(request: Request, by_media_type: Mapping[str, Format]) -> Format:
    return by_media_type[best_media_type(",".join(request.headers.getlist("accept")), list(by_media_type))]


def best_media_type(accept: str, offered: Sequence[str]) -> str:
    """The one that an Accept header likes best. The first wins a tie, and also if the header likes none."""
    ranges = [each for each in accept[:_MAX_ACCEPT_LENGTH].lower().split(",") if _is_media_range(each)]
    best: str = mimeparse.best_match(offered[::-1], ",".join(ranges))  # mimeparse gives a tie to the last
    return best or offered[0]


def _is_media_range(text: str) -> bool:
    try:
        mimeparse.parse_mime_type(text)
    except ValueError:
        return False
    return True
