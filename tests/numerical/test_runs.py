"""The runs that are stored of a policy stand for exactly its decisions."""

import numpy as np
import pytest

from goalfolio.core.solution.continuous import runs


@pytest.mark.parametrize("dtype", [np.int16, np.complex128])
@pytest.mark.parametrize("change", [0, 0.02, 0.5])
@pytest.mark.parametrize(("size", "floor", "width"), [(2, 0, 2), (5, 1, 5), (20, 0, 20), (131, 0, 140), (131, 37, 131)])
def test_a_run_starts_with_each_row_and_at_each_change(size, floor, width, change, dtype):
    decisions = (np.random.default_rng(size).random((width, width)) < change).cumsum(axis=1).astype(dtype)
    if dtype is np.complex128:
        decisions = decisions.real // 2 + 1j * (decisions.real % 2)
    starts = [
        (i, j)
        for i in range(floor, size - 1)
        for j in range(floor, i + 1)
        if j == floor or decisions[i, j] != decisions[i, j - 1]
    ]
    lengths, values = runs(decisions, size, floor)
    assert lengths.cumsum().tolist() == [i * size + j for i, j in starts]
    assert values.tolist() == [decisions[start] for start in starts]
