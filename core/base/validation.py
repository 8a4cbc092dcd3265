"""How a document is read into a form, and how Pydantic's errors become faults that say what would be right."""

from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import islice
from types import NoneType, UnionType
from typing import Annotated, Any, Self, TypeVar, Union, get_args, get_origin

from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import printable

MAX_FAULTS = 50
_LONG_KEY = 1000

Model = TypeVar("Model", bound=BaseModel)

_DETAILS = {
    "missing": "is required",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "string_type": "must be text",
    "string_unicode": "must not contain a lone surrogate",
    "model_type": "must be an object",
    "dict_type": "must be an object",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "literal_error": "must be {expected}",
    "greater_than": "must be above {gt:,.15g}",
    "greater_than_equal": "must be at least {ge:,.15g}",
    "less_than": "must be below {lt:,.15g}",
    "less_than_equal": "must be at most {le:,.15g}",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length:,} characters",
    "too_long": "must have at most {max_length:,} entries",
}
"""By Pydantic's type of error, which is also the fault's code."""


def coded(code: str, pointer: str | None = None, remark: str = "", **values: object) -> Fault:
    """A fault of a kind that Pydantic knows too, in the same words. The `remark` follows them."""
    return Fault(_DETAILS[code].format_map(values) + remark, pointer, code=code, values=values)


@dataclass(frozen=True)
class _Place:
    """Where in a document an error lies."""

    path: tuple[str, ...]
    in_key: bool
    """Whether the last key of the path is itself wrong, rather than its value."""
    siblings: tuple[tuple[str, ...], ...]
    """The spellings of each field of the last object on the path."""


def validated(model: type[Model], sent: object, *, parameters: bool = False) -> Model:
    """What was sent, as a `model`. Raises InvalidInput with a fault for each wrong field."""
    try:
        return model.model_validate(sent)
    except ValidationError as error:
        raise InvalidInput(*faults_of(error, model, parameters=parameters)) from None


def without_surplus_keys(sent: dict[Any, Any], model: type[BaseModel]) -> dict[Any, Any]:
    """Drops the unknown keys beyond those that can be reported, since Pydantic would build an error for each."""
    if len(sent) <= MAX_FAULTS:
        return sent
    known = [spelling for spellings, _ in _fields(model) for spelling in spellings if spelling in sent]
    return {key: sent[key] for key in (*islice(sent, MAX_FAULTS + len(known)), *known)}


def pointer_to(path: Sequence[str | int]) -> str:
    steps = (printable(str(step)[:_LONG_KEY]) for step in path)  # many faults may lie under one very long key
    return "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in steps)


def faults_of(error: ValidationError, model: type[BaseModel], *, parameters: bool = False) -> list[Fault]:
    """A fault for each wrong field of `model`, named by a JSON pointer, or as a parameter if `parameters`."""
    faults: dict[_Place, list[Fault]] = {}
    for line in error.errors(include_url=False):
        place = _locate(line["loc"], model)
        if place not in faults and len(faults) == MAX_FAULTS:
            break
        faults.setdefault(place, []).append(_fault(line, place))
    return [_placed(_either(found), place, parameters) for place, found in faults.items()]


def _placed(fault: Fault, place: _Place, parameters: bool) -> Fault:
    if parameters:
        return replace(fault, parameter=place.path[0] if place.path else None)
    subject = "its key " if place.in_key else "" if place.path else "the document "
    return replace(fault, detail=subject + fault.detail, pointer=pointer_to(place.path))


def _either(faults: Sequence[Fault]) -> Fault:
    """Pydantic reports an error for each member of a union. They are joined by "or", since one fix is enough."""
    first, *others = dict.fromkeys(faults)
    details = [first.detail, *(other.detail.removeprefix("must be ") for other in others)]
    return Fault(", or ".join(details)) if others else first


def _fault(line: ErrorDetails, place: _Place) -> Fault:
    """A validator of ours raises a ValueError that holds either a fault or a bare detail."""
    kind, context = line["type"], line.get("ctx", {})
    match kind, context.get("error"):
        case "value_error", ValueError(args=[Fault() as fault]):
            return fault
        case "value_error", error:
            return Fault(str(error))
        case "extra_forbidden", _:
            return Fault(_unknown(place.path[-1], place.siblings), code=kind)
        case "float_type", _ if type(line["input"]) is int:
            return Fault("is too large; it must be a finite number", code="finite_number")
    return coded(kind, **context) if kind in _DETAILS else Fault(line["msg"])


def _unknown(name: str, siblings: Sequence[Sequence[str]]) -> str:
    for spellings in siblings:
        if name in spellings:
            return f"is given twice; send only one of {' and '.join(spellings)}"
    known = [spelling for spellings in siblings for spelling in spellings]
    if nearest := get_close_matches(name.lower(), known, n=1):
        return f'is unknown; did you mean "{nearest[0]}"?'
    return f"is unknown; the known names are {', '.join(known)}"


def _locate(loc: Sequence[int | str], model: type[BaseModel]) -> _Place:
    """Walk Pydantic's `loc` and the types together.

    `loc` has steps that are not in the document, such as the member of a union that was tried, and only the
    types tell these from keys.
    """
    path: list[str] = []
    fields: dict[tuple[str, ...], object] = {}
    kinds: list[object] = [model]
    steps = iter(loc)
    for step in steps:
        if step == "[key]" and kinds == [str]:
            return _Place(tuple(path), in_key=True, siblings=())
        path.append(printable(step))
        fields = dict(field for kind in kinds for field in _fields(kind))
        named = [annotation for spellings, annotation in fields.items() if step in spellings]
        kinds = [member for annotation in named or _items(kinds) for member in _members(annotation)]
        if len(kinds) > 1:
            next(steps, None)
    return _Place(tuple(path), in_key=False, siblings=tuple(fields))


def _fields(kind: object) -> Iterator[tuple[tuple[str, ...], object]]:
    """The spellings and the type of each field, if `kind` is a model."""
    for name, field in getattr(kind, "model_fields", {}).items():
        alias = field.validation_alias or name
        yield tuple(map(str, alias.choices if isinstance(alias, AliasChoices) else [alias])), field.annotation


def _items(kinds: Sequence[object]) -> list[object]:
    """The types of what the lists and maps among `kinds` hold."""
    position = {list: 0, tuple: 0, dict: 1}
    return [get_args(kind)[position[origin]] for kind in kinds if (origin := get_origin(kind)) in position]


def _members(annotation: object) -> Iterator[object]:
    """The bare types that `annotation` allows, other than None."""
    if get_origin(annotation) is Annotated:
        yield from _members(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _members(member)
    elif annotation is not NoneType:
        yield annotation


Clashes = Iterator[tuple[str, str | Fault]]
"""Pairs of the field to change or add, and what would be right."""

_ENTRIES_AT_A_TIME = 10


def at_most(count: int) -> BeforeValidator:
    """Refuses a long list or map before its entries are read. Pydantic's `max_length` reads them first."""

    def check(entries: object) -> object:
        if isinstance(entries, Sized) and not isinstance(entries, str) and len(entries) > count:
            raise ValueError(coded("too_long", max_length=count))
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
            InitErrorDetails(type="value_error", loc=(field,), input=None, ctx={"error": ValueError(fault)})
            for field, fault in self._clashes()
        ]
        if errors:
            raise ValidationError.from_exception_data(type(self).__name__, errors)
        return self
