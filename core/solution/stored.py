"""A stored solution of any format, whose blobs are read and decoded when they are first needed."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import cast

import orjson

from goalfolio.core.base.notice import Notice
from goalfolio.core.model.problem import Timing
from goalfolio.core.solution.container import Arrays, format_of, unpack
from goalfolio.core.solution.format1.contents import ContinuousManifest
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.manifest import MANIFEST, Manifest
from goalfolio.core.solution.summary import Summary

READERS: dict[int, type[Manifest]] = {1: ContinuousManifest, 2: ReviewedManifest}
"""The reader of each format. None may ever be removed."""

_NBYTES = attrgetter("nbytes")


class StoredSolution:
    """`read` gives the blob of a name. A blob that is not exactly what was stored raises DamagedSolution."""

    def __init__(self, read: Callable[[str], bytes], most_pages: float = 64) -> None:
        self._read, self._most_pages = read, most_pages
        self._manifest: Manifest | None = None
        self._pages: dict[str, Arrays] = {}
        self._read_ahead: dict[str, bytes] = {}
        self.nbytes = 0
        """About the memory that it takes."""

    @property
    def manifest(self) -> Manifest:
        if self._manifest is None:
            self._decode(MANIFEST)
        return cast(Manifest, self._manifest)

    def page(self, name: str) -> Arrays:
        return self._pages.get(name) or self._decode(name)

    def lacking(self, timing: Timing | None) -> set[str]:
        """What to read next for a question at this moment: the manifest, and after it the pages."""
        if self._manifest is None:
            return {MANIFEST}
        return self._manifest.pages_for(timing) - self._pages.keys() if timing else set()

    def add(self, name: str, blob: bytes) -> None:
        """Take a blob that the caller has read ahead. It is checked and decoded when it is first needed."""
        self.nbytes += len(blob) - len(self._read_ahead.get(name, b""))
        self._read_ahead[name] = blob

    def _decode(self, name: str) -> Arrays:
        self.nbytes -= len(blob := self._read_ahead.pop(name, b""))
        blob = blob or self._read(name)
        arrays, metadata = unpack(name, blob)
        if name == MANIFEST:
            self._manifest = READERS[format_of(blob)](arrays, metadata)
        else:
            self._pages = (self._pages if len(self._pages) < self._most_pages else {}) | {name: arrays}
        self.nbytes += sum(map(_NBYTES, arrays.values())) + 400 * len(arrays) + 4 * len(orjson.dumps(metadata))
        return arrays


@dataclass(frozen=True)
class SolvedPlan:
    """What a solve gives: all that a service stores of it."""

    summary: Summary
    warnings: tuple[Notice, ...]
    blobs: dict[str, bytes]

    def open(self) -> StoredSolution:
        return StoredSolution(self.blobs.__getitem__)
