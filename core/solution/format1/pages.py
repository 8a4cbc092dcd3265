"""Groups a period's entries, each one time's values or decisions, into pages of a bounded size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats
from goalfolio.core.solution.container import Arrays, pack
from goalfolio.core.solution.format1.layout import FORMAT, TimeSlice

PAGE_BYTES = 256 * 1024
"""Before compression. A page is closed once it reaches this."""

ENTRY = np.dtype([("t", "<f8"), ("floor", "<f8"), ("stretch", "<i4"), ("page", "<i4"), ("slot", "<i4")])
"""A row of the manifest's table of contents. `slot` is the entry's place in its page."""


def page_name(kind: str, number: int) -> str:
    return f"{kind}/{number}"


class SliceWriter:
    """Takes entries latest first. A page has the `nodes`, and each entry's arrays as "<slot>.<name>"."""

    def __init__(self, kind: str) -> None:
        self.blobs: dict[str, bytes] = {}
        self._kind = kind
        self._entries: list[tuple[float, float, int, int, int]] = []
        self._nodes: Floats | None = None
        self._arrays: dict[str, NDArray[Any]] = {}
        self._slots = self._bytes = 0

    def add(self, time_slice: TimeSlice, arrays: Arrays) -> None:
        if time_slice.grid.nodes is not self._nodes or self._bytes >= PAGE_BYTES:
            self._close_page()
            self._nodes = time_slice.grid.nodes
        page = len(self.blobs)
        self._entries.append((time_slice.t, time_slice.future_deposits, time_slice.period, page, self._slots))
        for name, array in arrays.items():
            self._arrays[f"{self._slots}.{name}"] = array
            self._bytes += array.nbytes
        self._slots += 1

    def finish(self) -> Arrays:
        """Close the last page. Returns the table of contents in order of time, an array for each column."""
        self._close_page()
        table = np.array(self._entries[::-1], ENTRY)
        return {f"{self._kind}.{column}": table[column] for column in ENTRY.names or ()}

    def _close_page(self) -> None:
        if self._nodes is not None:
            name = page_name(self._kind, len(self.blobs))
            self.blobs[name] = pack(name, FORMAT, {"nodes": self._nodes, **self._arrays})
        self._arrays, self._slots, self._bytes = {}, 0, 0
