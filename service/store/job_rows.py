"""Reads a row of `jobs`. A damaged JSON column is left empty and named in a warning, and the rest is shown."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from sqlalchemy import RowMapping

from goalfolio.core.base.text import Notice
from goalfolio.service.job import Job, Status
from goalfolio.service.store.tables import jobs

JOB_COLUMNS = [*(jobs.c[column.name] for column in fields(Job)), jobs.c.declined_by]

_DECLINED = Notice("needs_newer_worker", "The job waits for a worker of a later version of Goalfolio.")


def read_job(row: RowMapping) -> Job:
    status = Status(row["status"])
    sound = {name: row[name] for name, is_sound in _checks(status).items() if is_sound(row[name])}
    warnings = [_notice(warning) for warning in sound.get("warnings", ())]
    warnings += [_damage(name) for name in _checks(status) if name not in sound]
    if status is Status.QUEUED and row["declined_by"]:
        warnings.append(_DECLINED)
    error = sound["error"] and _notice(sound["error"]) if "error" in sound else _damage("error")
    return Job(
        id=row["id"],
        status=status,
        progress=float(row["progress"]),
        created_at=row["created_at"],
        started_at=row["started_at"],
        finished_at=row["finished_at"],
        error=error if status is Status.FAILED else None,
        warnings=warnings,
        request=sound.get("request", {}),
        result=sound.get("result"),
    )


def read_warnings(stored: object) -> list[Notice]:
    if isinstance(stored, list) and all(map(_is_notice, stored)):
        return [_notice(warning) for warning in stored]
    return [_damage("warnings")]


def _checks(status: Status) -> dict[str, Callable[[object], bool]]:
    """For each JSON column, whether a value is one that a job of this status can have."""
    return {
        "request": lambda value: isinstance(value, dict),
        "result": lambda value: isinstance(value, dict) if status is Status.SUCCEEDED else value is None,
        "error": lambda value: _is_notice(value) if status is Status.FAILED else value is None,
        "warnings": lambda value: isinstance(value, list) and all(map(_is_notice, value)),
    }


def _is_notice(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(value.get(key), str) for key in ("code", "detail"))


def _notice(stored: dict[str, Any]) -> Notice:
    """A later version may have stored more fields."""
    return Notice(stored["code"], stored["detail"])


def _damage(column: str) -> Notice:
    return Notice("damaged_job", f"What was stored as the job's {column} is damaged, and is left out.")
