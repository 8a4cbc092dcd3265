"""Finds the accounts that a sheet lists twice. Each of their rows would spend the same cash."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from hashlib import blake2b

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.schema import Row

_DIGEST_BYTES = 16


def refuse_repeats(rows: list[Row]) -> None:
    """Gives a fault to each row whose id comes again for the same plan and time."""
    if len({row.values.get("id", row.line) for row in rows}) == len(rows):
        return
    accounts = defaultdict(list)
    for row in rows:
        if "id" in row.values and not row.stray:
            accounts[_account_of(row)].append(row)
    for group in accounts.values():
        if len(group) > 1:
            fault = _repeat_fault(group[0], group[0].line, group[1].line, len(group))
            for row in group:
                row.faults += (fault,)


def _account_of(row: Row) -> tuple[object, ...]:
    return tuple(map(row.values.get, ("id", "plan_id", "date", "t")))


def _repeat_fault(row: Row, first_line: int, second_line: int, times: int) -> Fault:
    lines = f"lines {first_line} and {second_line}" + (f" and {times - 2:,} more" * (times > 2))
    detail = f'"{printable(row.values["id"])}" is on {lines} for one plan and day; add its holdings up in one row'
    return Fault(detail, parameter="id")


class Repeats:
    """The same search in a sheet that is too large for memory, from a hash of each row."""

    def __init__(self) -> None:
        self._hashes = array("q")
        """Quick ones, which only show whether a closer look is needed."""

    def add(self, rows: list[Row]) -> None:
        self._hashes.extend(map(hash, map(_account_of, _accounts(rows))))

    def refused(self, blocks: Iterable[list[Row]]) -> Iterator[list[Row]]:
        """The blocks that were added, with a fault in each row of a repeat. They may be read twice."""
        import numpy as np  # a command that only reads a small sheet starts sooner without it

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
                    row.faults += (_repeat_fault(row, first, second, end - start),)
            yield rows


def _accounts(rows: list[Row]) -> list[Row]:
    return [row for row in rows if "id" in row.values and not row.stray]


def _digest(row: Row) -> bytes:
    key = [part + 0.0 if isinstance(part, float) else part for part in _account_of(row)]  # so -0.0 is 0.0
    return blake2b(repr(key).encode(), digest_size=_DIGEST_BYTES).digest()
