"""Parses an ordinary JSON batch, faster than `load_json` does.

It gives up on a body that is faulty, repeats a key, or holds an integer that `load_json` would take as a float.
"""

import re

import msgspec

from goalfolio.core.base.documents import MAX_INTEGER_DIGITS
from goalfolio.core.base.progress import with_pauses

_BLOCK_ROWS = 1000
"""So many are parsed without a pause."""
_SHAPES = bytes.maketrans(b"0123456789-,[ \t\r\n", b"0" * 11 + b":" * 6)
"""Turns each character of an integer into 0, and each that can come before one into a colon."""
_LONG_INTEGER = b":" + b"0" * (MAX_INTEGER_DIGITS + 1)
_ESCAPED_COLON = re.compile(rb"\\u003[aA]")


class _Batch(msgspec.Struct, forbid_unknown_fields=True):
    queries: list[msgspec.Raw]


def plain_queries(body: bytes) -> list[object] | None:
    """A repeated key is found by the colons: the parser drops it, so the queries are written back with fewer."""
    queries, colons = list[object](), 1
    try:
        texts = msgspec.json.decode(body, type=_Batch).queries
        for start in with_pauses(range(0, len(texts), _BLOCK_ROWS)):
            block = b"[%b]" % b",".join(texts[start : start + _BLOCK_ROWS])
            if _LONG_INTEGER in block.translate(_SHAPES) or (b"\\" in block and _ESCAPED_COLON.search(block)):
                return None
            queries += (some := msgspec.json.decode(block))
            colons += msgspec.json.encode(some).count(b":")
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        return None
    return queries if colons == body.count(b":") else None
