"""A stored solution of any format, whose blobs are read and decoded when they are first needed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from goalfolio.core.base.notice import Notice
from goalfolio.core.model.problem import Timing
from goalfolio.core.solution.container import Arrays, format_of, unpack
from goalfolio.core.solution.format1.contents import ContinuousManifest
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.manifest import MANIFEST, Manifest
from goalfolio.core.solution.summary import Summary

READERS: dict[int, type[Manifest]] = {1: ContinuousManifest, 2: ReviewedManifest}
"""The reader of each format. None may ever be removed."""


class StoredSolution:
    """`read` gives the blob of a name. A blob that is not exactly what was stored raises DamagedSolution."""

    def __init__(self, read: Callable[[str], bytes], most_pages: float = 64) -> None:
        self._read, self._most_pages = read, most_pages
        self._manifest: Manifest | None = None
        self._pages: dict[str, Arrays] = {}
        self.nbytes = 0
        """About the memory that it takes."""

    @property
    def manifest(self) -> Manifest:
        if self._manifest is None:
            self.add(MANIFEST, self._read(MANIFEST))
        return cast(Manifest, self._manifest)

    def page(self, name: str) -> Arrays:
        return self._pages.get(name) or self.add(name, self._read(name))

    def lacking(self, timing: Timing | None) -> set[str]:
        """What to read next for a question at this moment: the manifest, and after it the pages."""
        if self._manifest is None:
            return {MANIFEST}
        return self._manifest.pages_for(timing) - self._pages.keys() if timing else set()

    def add(self, name: str, blob: bytes) -> Arrays:
        """Take a blob that the caller has read ahead."""
        arrays, metadata = unpack(name, blob)
        if name == MANIFEST:
            self._manifest = READERS[format_of(blob)](arrays, metadata)
        else:
            self._pages = (self._pages if len(self._pages) < self._most_pages else {}) | {name: arrays}
        self.nbytes += sum(array.nbytes + 400 for array in arrays.values()) + 4 * len(str(metadata))
        return arrays


@dataclass(frozen=True)
class SolvedPlan:
    """What a solve gives: all that a service stores of it."""

    summary: Summary
    warnings: tuple[Notice, ...]
    blobs: dict[str, bytes]

    def open(self) -> StoredSolution:
        return StoredSolution(self.blobs.__getitem__)
