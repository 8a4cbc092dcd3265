"""Groups a stretch's entries, each one time's values or decisions, into pages of a bounded size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.compiled import Floats
from goalfolio.core.solution.packing import Arrays, pack
from goalfolio.core.solver.layer import Layer

PAGE_BYTES = 256 * 1024
"""Before compression. A page is closed once it reaches this."""

ENTRY = np.dtype([("t", "<f8"), ("floor", "<f8"), ("stretch", "<i4"), ("page", "<i4"), ("slot", "<i4")])
"""A row of the index's table of contents."""


def page_name(kind: str, number: int) -> str:
    return f"{kind}/{number}"


class PageWriter:
    """Takes entries latest first. A page has the `nodes`, and each entry's arrays as "<slot>.<name>"."""

    def __init__(self, kind: str) -> None:
        self.blobs: dict[str, bytes] = {}
        self._kind = kind
        self._entries: list[tuple[float, float, int, int, int]] = []
        self._nodes: Floats | None = None
        self._arrays: dict[str, NDArray[Any]] = {}
        self._slots = self._bytes = 0

    def add(self, layer: Layer, arrays: Arrays) -> None:
        if layer.grid.nodes is not self._nodes or self._bytes >= PAGE_BYTES:
            self._close_page()
            self._nodes = layer.grid.nodes
        self._entries.append((layer.t, layer.floor, layer.stretch, len(self.blobs), self._slots))
        self._arrays |= {f"{self._slots}.{name}": array for name, array in arrays.items()}
        self._slots += 1
        self._bytes += sum(array.nbytes for array in arrays.values())

    def finish(self) -> Arrays:
        """Close the last page. Returns the table of contents in order of time, an array for each column."""
        self._close_page()
        table = np.array(self._entries[::-1], ENTRY)
        return {f"{self._kind}.{column}": table[column] for column in ENTRY.names or ()}

    def _close_page(self) -> None:
        if self._nodes is not None:
            name = page_name(self._kind, len(self.blobs))
            self.blobs[name] = pack(name, {"nodes": self._nodes, **self._arrays})
        self._arrays, self._slots, self._bytes = {}, 0, 0


class Page:
    """A decoded page."""

    def __init__(self, arrays: Arrays) -> None:
        self.nodes = arrays["nodes"]
        self.nbytes = sum(array.nbytes + 300 for array in arrays.values())
        self._arrays = arrays

    def array(self, slot: int, name: str) -> NDArray[Any]:
        return self._arrays[f"{slot}.{name}"]
