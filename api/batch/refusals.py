"""Turns a row's validation errors into faults. It caches them, since a batch may hold nothing but bad rows."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

from pydantic import AliasChoices, ValidationError

from goalfolio.api.batch.schema import BatchQuery
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import printable
from goalfolio.core.base.validation import faults_of
from goalfolio.service.sheets import MAX_ROW_FAULTS

_ALIASES = [info.validation_alias for info in BatchQuery.model_fields.values()]
NAMES = frozenset(BatchQuery.model_fields).union(
    *(map(str, alias.choices) for alias in _ALIASES if isinstance(alias, AliasChoices))
)
_MOST_EXPLAINED = 100
_LONGEST_EXPLAINED = 50


@dataclass(frozen=True)
class _FieldErrors:
    """Pydantic's errors for one field, as a cache key. Only their places and messages count, not the row's values."""

    messages: tuple[tuple[object, ...], ...]
    lines: list[Any] = field(compare=False)


class UnknownNames:
    """The unknown field names of one batch. "Did you mean" is slow to work out, so only the first few get it."""

    def __init__(self) -> None:
        self._explained = set[str]()

    def faults(self, query: dict[str, Any]) -> tuple[Fault, ...]:
        """A bare fault for each unknown name, or none if validation may report them with its suggestions."""
        unknown = list(islice((name for name in query if name not in NAMES), MAX_ROW_FAULTS + 1))
        if len(self._explained) < _MOST_EXPLAINED:
            self._explained.update(name for name in unknown if len(name) <= _LONGEST_EXPLAINED)
        if len(unknown) <= MAX_ROW_FAULTS and self._explained.issuperset(unknown):
            return ()
        return tuple(Fault("is unknown", parameter=printable(name)) for name in unknown[:MAX_ROW_FAULTS])


def refusal(error: ValidationError) -> InvalidInput:
    by_field = groupby(error.errors(include_url=False), key=lambda line: line["loc"][:1])
    groups = (list(lines) for _, lines in islice(by_field, MAX_ROW_FAULTS))
    keys = (_FieldErrors(tuple((line["loc"], line["msg"]) for line in lines), lines) for lines in groups)
    return InvalidInput(*map(_fault, keys))


@lru_cache(maxsize=1024)
def _fault(errors: _FieldErrors) -> Fault:
    error = ValidationError.from_exception_data(BatchQuery.__name__, errors.lines)
    errors.lines.clear()  # they hold the row's values, which the cache must not keep
    return faults_of(error, BatchQuery, parameters=True)[0]
