"""A plan and its solution as one file: a zip of the blobs as they are, and of `solution.json` with the rest."""

import io
import zipfile
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from goalfolio.core.base.errors import DamagedSolution
from goalfolio.core.base.notice import Notice
from goalfolio.core.plan import Plan
from goalfolio.core.solution.container import checked_frame, header
from goalfolio.core.solution.manifest import MANIFEST
from goalfolio.core.solution.stored import SolvedPlan
from goalfolio.core.solution.summary import Summary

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
