"""Finds a level among sorted nodes, and interpolates in the cell around it."""

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints, lean_kernel


@lean_kernel
def first_from(nodes: Floats | Ints, level: float) -> int:
    """The first index with `nodes[index] >= level`, or the number of nodes."""
    low, size = 0, len(nodes)
    while size > 1:
        half = size >> 1
        low += half if nodes[np.uintp(low + half - 1)] < level else 0
        size -= half
    return low + (1 if nodes[low] < level else 0)


@lean_kernel
def first_near(nodes: Floats, level: float, guess: int) -> int:
    """As `first_from`, when the answer is a step or two from `guess`."""
    index = min(guess, len(nodes))
    while index > 0 and nodes[np.uintp(index - 1)] >= level:
        index -= 1
    while index < len(nodes) and nodes[np.uintp(index)] < level:
        index += 1
    return index


@lean_kernel
def cell_of(nodes: Floats, level: float) -> tuple[int, float]:
    """The index of the node below `level`, and how far `level` is towards the next; clamped to the grid."""
    below = min(max(first_from(nodes, level), 1), len(nodes) - 1) - 1
    return below, min(max((level - nodes[below]) / (nodes[below + 1] - nodes[below]), 0.0), 1.0)


@lean_kernel
def nearest(nodes: Floats, level: float) -> int:
    above = min(max(first_from(nodes, level), 1), len(nodes) - 1)
    return above - (1 if level - nodes[above - 1] <= nodes[above] - level else 0)


@lean_kernel
def blend(
    low_low: float,
    low_high: float,
    high_low: float,
    high_high: float,
    up: float,
    right: float,
    on_diagonal: bool,
) -> float:
    """Interpolate in a cell, whose corners are named by wealth, then cash. On the diagonal it is a triangle."""
    if on_diagonal:
        return low_low + up * (high_low - low_low) + min(right, up) * (high_high - high_low)
    low = low_low + right * (low_high - low_low)
    return low + up * (high_low + right * (high_high - high_low) - low)
