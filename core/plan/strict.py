"""How each object of a plan is read: null means absent, and a clash of fields names the one to change."""

from collections.abc import Iterator, Sized
from typing import Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from goalfolio.core.base.text import printable
from goalfolio.core.base.validation import MAX_FAULTS, without_surplus_keys

Clashes = Iterator[tuple[str, str]]
"""Pairs of the field to change or add, and what would be right."""

_ENTRIES_AT_A_TIME = 10


def at_most(count: int) -> BeforeValidator:
    """Refuses a long list or map before its entries are read. Pydantic's `max_length` reads them first."""

    def check(entries: object) -> object:
        if isinstance(entries, Sized) and not isinstance(entries, str) and len(entries) > count:
            raise ValueError(f"must have at most {count:,} entries")
        return entries

    return BeforeValidator(check)


def _read_until_enough_faults(entries: object, read: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(entries, list | tuple):
        return read(entries)
    valid: list[object] = []
    faults = end = 0
    while end < len(entries) and faults < MAX_FAULTS:
        start, end = end, end + _ENTRIES_AT_A_TIME
        try:
            valid += read(entries[start:end])
        except ValidationError as error:
            faults += error.error_count()
    return read(entries[:end]) if faults else tuple(valid)  # read again, so that each fault has its true index


UNTIL_ENOUGH_FAULTS = WrapValidator(_read_until_enough_faults)
"""Stops reading a list once it has as many faults as can be reported. Each takes time and memory."""


class Form(BaseModel):
    """A frozen JSON object with no unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def states(self, field: str) -> bool:
        """Whether the caller gave `field`, rather than leaving it to its default."""
        return field in self.model_fields_set

    def _clashes(self) -> Clashes:
        return iter(())

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, sent: object) -> object:
        if not isinstance(sent, dict):
            return sent
        # A key that is not valid Unicode would make Pydantic give up on the whole object.
        known, members = cls.model_fields, without_surplus_keys(sent, cls)
        return {printable(key): value for key, value in members.items() if value is not None or key not in known}

    @model_validator(mode="after")
    def _refuse_clashes(self) -> Self:
        errors = [
            InitErrorDetails(type="value_error", loc=(field,), input=None, ctx={"error": detail})
            for field, detail in self._clashes()
        ]
        if errors:
            raise ValidationError.from_exception_data(type(self).__name__, errors)
        return self
