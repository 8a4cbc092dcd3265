"""A stored solution of any format, whose blobs are read and decoded when they are first needed.

As one file it is a zip of the blobs as they are, and of `solution.json` with the plan and the rest.
"""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, cast

import orjson
from pydantic import TypeAdapter

from goalfolio.core.base.errors import DamagedSolution
from goalfolio.core.base.text import Notice
from goalfolio.core.model.problem import Situation
from goalfolio.core.plan import Plan
from goalfolio.core.solution.container import Arrays, checked_frame, format_of, header, unpack
from goalfolio.core.solution.continuous import ContinuousManifest
from goalfolio.core.solution.manifest import MANIFEST, Manifest
from goalfolio.core.solution.reviewed import ReviewedManifest
from goalfolio.core.solution.summary import Summary

READERS: dict[int, type[Manifest]] = {1: ContinuousManifest, 2: ReviewedManifest, 3: ReviewedManifest}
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

    def lacking(self, situation: Situation | None) -> set[str]:
        """What to read next for a question at this moment: the manifest, and after it the pages."""
        if self._manifest is None:
            return {MANIFEST}
        return self._manifest.of(situation.survivor).pages_for(situation) - self._pages.keys() if situation else set()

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


_DESCRIPTION = "solution.json"


@dataclass(frozen=True)
class _Description:
    plan: dict[str, Any]
    summary: Summary
    warnings: tuple[Notice, ...]
    headers: dict[str, str]
    """The first bytes of each blob. They hold its checksum, and so tell it from another plan's."""


def write_archive(plan: dict[str, Any], solved: SolvedPlan) -> bytes:
    headers = {name: header(blob).hex() for name, blob in solved.blobs.items()}
    as_json = Plan.model_validate(plan).model_dump(mode="json", exclude_unset=True)
    description = TypeAdapter(_Description).dump_json(_Description(as_json, solved.summary, solved.warnings, headers))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in {_DESCRIPTION: description, **solved.blobs}.items():
            archive.writestr(zipfile.ZipInfo(name), member)
    return content.getvalue()


def read_archive(content: bytes) -> tuple[dict[str, Any], SolvedPlan]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            found = TypeAdapter(_Description).validate_json(archive.read(_DESCRIPTION))
            blobs = {name: archive.read(name) for name in (MANIFEST, *found.headers)}
    except Exception as error:  # zipfile has half a dozen kinds of error for a damaged file
        raise DamagedSolution("The file is not a saved solution, or it is damaged.") from error
    for name, blob in blobs.items():
        checked_frame(name, blob)
        if header(blob).hex() != found.headers.get(name):
            raise DamagedSolution(f"The stored part {name!r} belongs to another plan.")
    return found.plan, SolvedPlan(found.summary, found.warnings, blobs)
