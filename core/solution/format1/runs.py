"""Finds the runs of equal decisions along the rows of the grid, comparing 64 bytes at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import int64
from numba.extending import intrinsic
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Ints, kernel, lean_kernel

BLOCK_BYTES = 64

Decisions = NDArray[Any]


@kernel
def runs(decisions: Decisions, size: int, floor: int) -> tuple[Ints, Decisions]:
    """The `lengths` and each run's decision. The last row is the safe level, where nothing is left to decide."""
    most = size * size // 2 + 1
    lengths, values = np.empty(most, np.int32), np.empty(most, decisions.dtype)
    count = _fill_runs(lengths, values, decisions, size, floor)
    return lengths[:count].copy(), values[:count].copy()


@lean_kernel
def _fill_runs(lengths: Ints, values: Decisions, decisions: Decisions, size: int, floor: int) -> int:
    count = last_key = 0
    block = BLOCK_BYTES // decisions.itemsize
    for i in range(floor, size - 1):
        row, j = decisions[i], floor
        # A block may reach into the rows that follow, but never past the end of the array.
        last_block = (len(decisions) - i) * len(row) - block
        while j <= i:
            lengths[count], values[count] = i * size + j - last_key, row[j]
            last_key, count, j, repeats = i * size + j, count + 1, j + 1, block
            while repeats == block and j <= min(i, last_block):
                repeats = _repeats(row, j)
                j += repeats
            while repeats == block and j <= i and row[j] == row[j - 1]:
                j += 1
    return count


@intrinsic  # type: ignore[untyped-decorator]
def _repeats(_context: Any, row: Any, _column: Any) -> Any:
    """How many entries of the block that starts at a column equal the one before it, up to the first that does not."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, column = context.make_array(row)(context, builder, arguments[0]), arguments[1]
        block, word = ir.VectorType(ir.IntType(8), BLOCK_BYTES), column.type
        here, before = (
            builder.load(builder.bitcast(builder.gep(array.data, [start]), block.as_pointer()), align=1, typ=block)
            for start in (column, builder.sub(column, word(1)))
        )
        differences = builder.bitcast(builder.icmp_unsigned("!=", here, before), word)
        return builder.udiv(builder.cttz(differences, ir.IntType(1)(0)), word(row.dtype.bitwidth // 8))

    return int64(row, int64), generate
