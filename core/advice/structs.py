"""Stand-ins for the classes of an action, with the same fields. They are several times as quick to make and to write.

The advice is put together from them, and the service writes them as they are. A caller in Python gets dataclasses.
"""

import struct
from collections.abc import Callable, Iterator
from itertools import starmap
from typing import Any, TypeVar, cast

import msgspec

from goalfolio.core.advice import question, results
from goalfolio.core.base import text
from goalfolio.core.kernels.compiling import Records, columns_of

Kind = TypeVar("Kind")

# To a type checker a struct is its dataclass, which msgspec's own signatures would refuse.
asdict: Callable[[Any], dict[str, Any]] = msgspec.structs.asdict
astuple: Callable[[Any], tuple[Any, ...]] = msgspec.structs.astuple
replace: Callable[..., Any] = msgspec.structs.replace
to_json = msgspec.json.Encoder().encode


def struct_of(kind: type[Kind], *first: str) -> type[Kind]:
    """For a dataclass or a NamedTuple. It takes every field by position, after any that are named `first`."""
    return cast(type[Kind], msgspec.defstruct(kind.__name__, [*first, *kind.__annotations__], gc=False))


def layout_of(row: type) -> struct.Struct:
    """The bytes of one row of an array with the `columns_of` this NamedTuple."""
    columns = columns_of(row)
    return struct.Struct("".join(columns[name].char for name in row.__annotations__) + "0d")


def reader_of(row: type[Kind]) -> Callable[[Records], Iterator[Kind]]:
    """Gives the rows of such an array as structs."""
    make, unpack = struct_of(row), layout_of(row).iter_unpack
    return lambda records: starmap(make, unpack(records.tobytes()))


def as_dataclass(member: Kind) -> Kind:
    """An action or a member of one, made of the classes that its structs stand in for."""
    plain: Any = member
    if isinstance(member, msgspec.Struct):
        plain = getattr(results, type(member).__name__)(*map(as_dataclass, astuple(member)))
    elif isinstance(member, list):
        plain = list(map(as_dataclass, member))
    return cast(Kind, plain)


Action = struct_of(results.Action)
Asked = struct_of(results.Asked)
BrokerOrder = struct_of(results.BrokerOrder)
FundAfter = struct_of(results.FundAfter)
Funding = struct_of(results.Funding)
Holdings = struct_of(results.Holdings)
HoldRange = struct_of(results.HoldRange)
NextGoal = struct_of(results.NextGoal)
NextReview = struct_of(results.NextReview)
Notice = struct_of(text.Notice)
Odds = struct_of(results.Odds)
TaxLot = cast(type[results.TaxLot], question.TaxLot)
