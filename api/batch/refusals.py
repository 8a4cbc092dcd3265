"""Says what is wrong with a row at about the cost of answering one, as a batch may hold nothing but bad rows."""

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
class _Complaint:
    """What validation says of one field. Those with the same words are equal, whichever row they are about."""

    words: tuple[tuple[object, ...], ...]
    lines: list[Any] = field(compare=False)


class UnknownNames:
    """Those of one batch. Looking for the name that was meant is slow, so only the first few are explained."""

    def __init__(self) -> None:
        self._explained = set[str]()

    def faults(self, query: dict[str, Any]) -> tuple[Fault, ...]:
        """None if the query can be left to validation, which explains."""
        unknown = list(islice((name for name in query if name not in NAMES), MAX_ROW_FAULTS + 1))
        if len(self._explained) < _MOST_EXPLAINED:
            self._explained.update(name for name in unknown if len(name) <= _LONGEST_EXPLAINED)
        if len(unknown) <= MAX_ROW_FAULTS and self._explained.issuperset(unknown):
            return ()
        return tuple(Fault("is unknown", parameter=printable(name)) for name in unknown[:MAX_ROW_FAULTS])


def refusal(error: ValidationError) -> InvalidInput:
    by_field = groupby(error.errors(include_url=False), key=lambda line: line["loc"][:1])
    return InvalidInput(*(_fault(_complaint(list(lines))) for _, lines in islice(by_field, MAX_ROW_FAULTS)))


def _complaint(lines: list[Any]) -> _Complaint:
    return _Complaint(tuple((line["loc"], line["msg"]) for line in lines), lines)


@lru_cache(maxsize=1024)
def _fault(complaint: _Complaint) -> Fault:
    error = ValidationError.from_exception_data(BatchQuery.__name__, complaint.lines)
    complaint.lines.clear()  # they hold the row's values, which the cache must not keep
    return faults_of(error, BatchQuery, parameters=True)[0]
