"""The minimum and maximum of two finite doubles, for vectorised kernels.

Numba turns `min` and `max` into branches. A minimum over a row then does not vectorise, and
a store of one becomes a masked store, which is several times slower than the plain one.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite.ir import FunctionType
from numba import float64
from numba.extending import intrinsic


def _llvm_function(name: str) -> Callable[[float, float], float]:
    def typer(context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            double = arguments[0].type
            function_type = FunctionType(double, [double, double])
            function = builder.module.declare_intrinsic(name, [double], function_type)
            return builder.call(function, arguments, fastmath=("fast",))

        return float64(float64, float64), generate

    return cast(Callable[[float, float], float], intrinsic(typer))


lesser = _llvm_function("llvm.minnum")
greater = _llvm_function("llvm.maxnum")
