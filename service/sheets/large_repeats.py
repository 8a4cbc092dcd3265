"""Finds the accounts that a large sheet lists twice, from a hash of each row."""

from array import array
from collections.abc import Iterable, Iterator
from hashlib import blake2b

import numpy as np

from goalfolio.service.sheets.repeats import account_of, repeat_fault
from goalfolio.service.sheets.schema import Row

_DIGEST_BYTES = 16


class Repeats:
    def __init__(self) -> None:
        self._hashes = array("q")
        """Quick ones, which only show whether a closer look is needed."""

    def add(self, rows: list[Row]) -> None:
        self._hashes.extend(map(hash, map(account_of, _accounts(rows))))

    def refused(self, blocks: Iterable[list[Row]]) -> Iterator[list[Row]]:
        """The blocks that were added, with a fault in each row of a repeat. They may be read twice."""
        if np.diff(np.sort(self._hashes)).all():
            yield from blocks
            return
        digests, lines = bytearray(), array("i")
        for row in (row for rows in blocks for row in _accounts(rows)):
            digests += _digest(row)
            lines.append(row.line)
        keys = np.frombuffer(digests, f"S{_DIGEST_BYTES}")
        order = np.argsort(keys, kind="stable")
        ordered, ordered_lines, done = keys[order], np.asarray(lines)[order], 0
        for rows in blocks:
            accounts = _accounts(rows)
            own, done = keys[done : done + len(accounts)], done + len(accounts)
            starts, ends = ordered.searchsorted(own, "left").tolist(), ordered.searchsorted(own, "right").tolist()
            for row, start, end in zip(accounts, starts, ends, strict=True):
                if end - start > 1:
                    first, second = ordered_lines[start : start + 2].tolist()
                    row.faults += (repeat_fault(row, first, second, end - start),)
            yield rows


def _accounts(rows: list[Row]) -> list[Row]:
    return [row for row in rows if "id" in row.values and not row.stray]


def _digest(row: Row) -> bytes:
    key = [part + 0.0 if isinstance(part, float) else part for part in account_of(row)]  # so -0.0 is 0.0
    return blake2b(repr(key).encode(), digest_size=_DIGEST_BYTES).digest()
