"""Arithmetic on eight doubles at once, for the loops along the rows of the grid.

The rows of a triangle are short, and a loop that the compiler vectorises spends most of its time on the entries left
over at the end. A loop over lanes has none left over: it runs up to LANES - 1 entries past the end of its range.
Nothing checks that, so its arrays must come from a `Workspace`, which leaves room. Numbers must be finite.
"""

from collections.abc import Callable
from typing import Any, NewType, cast

from llvmlite import ir
from llvmlite.ir import FunctionType
from numba import float64, int64, types, void
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

from goalfolio.core.kernels.compiling import Floats, Ints

LANES = 8
Lanes = NewType("Lanes", object)

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FAST = ("fast",)


class _LanesType(types.Type):  # type: ignore[misc]
    """What Numba knows `Lanes` as."""


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, numba_type: Any) -> None:
        super().__init__(models, numba_type, _VECTOR)


_LANES, _ROW, _TARGETS = _LanesType("Lanes"), float64[::1], types.int16[::1]


def _operation(signature: Any, emit: Callable[..., Any]) -> Any:
    """A function for kernels, whose code is `emit(builder, *arguments)`. An array arrives as its first address."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        plain = (
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        result = emit(builder, *plain)
        return context.get_dummy_value() if signature.return_type == void else result

    typed = signature, generate
    # Numba reads the number of arguments from the function that types them.
    typers: list[Callable[..., Any]] = [
        lambda context, a: typed,
        lambda context, a, b: typed,
        lambda context, a, b, c: typed,
        lambda context, a, b, c, d: typed,
        lambda context, a, b, c, d, e: typed,
        lambda context, a, b, c, d, e, f: typed,
    ]
    return intrinsic(typers[len(signature.args) - 1])


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *arguments: Any) -> Any:
        result = _VECTOR.element if "reduce" in name else _VECTOR
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, arguments, fastmath=_FAST)

    return emit


def _address(builder: Any, row: Any, column: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(row, [column]), kind.as_pointer())


def _load(builder: Any, row: Any, column: Any) -> Any:
    return builder.load(_address(builder, row, column, _VECTOR), align=1, typ=_VECTOR)


def _store(builder: Any, row: Any, column: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, row, column, lanes.type), align=1)


def _spread(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _join(builder: Any, count: Any, first: Any, rest: Any) -> Any:
    places = ir.VectorType(count.type, LANES)(list(range(LANES)))
    return builder.select(builder.icmp_signed("<", places, _spread(builder, count)), first, rest)


def _sum(builder: Any, lanes: Any) -> Any:
    return _llvm("vector.reduce.fadd")(builder, _VECTOR.element(0.0), lanes)


def _mark(builder: Any, row: Any, column: Any, lanes: Any, threshold: Any, above: Any, otherwise: Any) -> None:
    marks = (_spread(builder, builder.trunc(mark, ir.IntType(16))) for mark in (above, otherwise))
    _store(builder, row, column, builder.select(builder.fcmp_ordered(">", lanes, _spread(builder, threshold)), *marks))


_Binary = Callable[[Lanes, Lanes], Lanes]
_BINARY = _LANES(_LANES, _LANES)

load: Callable[[Floats, int], Lanes] = _operation(_LANES(_ROW, int64), _load)
"""`load(row, j)` is `row[j : j + LANES]`."""
store: Callable[[Floats, int, Lanes], None] = _operation(void(_ROW, int64, _LANES), _store)
spread: Callable[[float], Lanes] = _operation(_LANES(float64), _spread)
"""One number in every lane."""
join: Callable[[int, Lanes, Lanes], Lanes] = _operation(_LANES(int64, _LANES, _LANES), _join)
"""`join(count, first, rest)` takes `count` lanes from `first`, and the others from `rest`."""
mark: Callable[[Ints, int, Lanes, float, int, int], None] = _operation(
    void(_TARGETS, int64, _LANES, float64, int64, int64), _mark
)
"""`mark(row, j, lanes, threshold, above, otherwise)` stores, for each lane, one of the last two."""
plus: _Binary = _operation(_BINARY, ir.IRBuilder.fadd)
minus: _Binary = _operation(_BINARY, ir.IRBuilder.fsub)
times: _Binary = _operation(_BINARY, ir.IRBuilder.fmul)
times_plus: Callable[[Lanes, Lanes, Lanes], Lanes] = _operation(_LANES(_LANES, _LANES, _LANES), _llvm("fmuladd"))
minimum: _Binary = _operation(_BINARY, _llvm("minnum"))
maximum: _Binary = _operation(_BINARY, _llvm("maxnum"))
absolute: Callable[[Lanes], Lanes] = _operation(_LANES(_LANES), _llvm("fabs"))
sum_of_lanes: Callable[[Lanes], float] = _operation(float64(_LANES), _sum)
least_lane: Callable[[Lanes], float] = _operation(float64(_LANES), _llvm("vector.reduce.fmin"))


def _llvm_function(name: str) -> Callable[[float, float], float]:
    def typer(context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            double = arguments[0].type
            function_type = FunctionType(double, [double, double])
            function = builder.module.declare_intrinsic(name, [double], function_type)
            return builder.call(function, arguments, fastmath=("fast",))

        return float64(float64, float64), generate

    return cast(Callable[[float, float], float], intrinsic(typer))


# Numba turns `min` and `max` of two doubles into branches. A minimum over a row then does not vectorise, and a store
# of one becomes a masked store, which is several times slower than the plain one.
lesser = _llvm_function("llvm.minnum")
greater = _llvm_function("llvm.maxnum")
