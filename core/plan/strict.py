"""How each object of a plan is read: null means absent, and a clash of fields names the one to change."""

from collections.abc import Iterator
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import InitErrorDetails

from goalfolio.core.text import printable

Clashes = Iterator[tuple[str, str]]
"""Pairs of the field to change or add, and what would be right."""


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
        known = cls.model_fields
        return {printable(key): value for key, value in sent.items() if value is not None or key not in known}

    @model_validator(mode="after")
    def _refuse_clashes(self) -> Self:
        errors = [
            InitErrorDetails(type="value_error", loc=(field,), input=None, ctx={"error": detail})
            for field, detail in self._clashes()
        ]
        if errors:
            raise ValidationError.from_exception_data(type(self).__name__, errors)
        return self
