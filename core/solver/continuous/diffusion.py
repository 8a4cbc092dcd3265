"""Holding: one implicit step of  V_t + (mu - r) s V_s + sigma² s² V_ss / 2 = 0,  where s is the stock.

The stock moves along a column, so each column is a tridiagonal system

    (1 + down + up) V[i] - down V[i - 1] - up V[i + 1] = V_later[i].

All columns are solved together, row by row, so the inner loops run over contiguous memory and vectorise.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, lean_kernel, vector_kernel
from goalfolio.core.model.problem import Problem
from goalfolio.core.solver.continuous.lanes import LANES, greater, load, maximum, spread, store, times, times_plus


class Factors(NamedTuple):
    """Each (n, n). Elimination gives  y[i] = own V_later[i] + above y[i + 1],  then  V[i] = y[i] + below V[i - 1].

    They change nothing on the diagonal and for LANES - 1 entries beyond it, so a sweep may run on into those.
    """

    own: Floats
    above: Floats
    below: Floats


@vector_kernel
def jump_rates(
    stock: float, gap_down: float, gap_up: float, convection: float, variance: float, monotone: bool
) -> tuple[float, float]:
    """`down` and `up`, by central differences, with the least added diffusion that keeps both at 0 or more.

    Unless `monotone`, only their sum is kept so. That is still stable, and far more exact if convection dominates.
    """
    velocity = convection * stock
    least = greater(velocity * gap_up, -velocity * gap_down) if monotone else velocity * (gap_up - gap_down)
    diffusion = greater(variance * stock * stock, least)
    span = gap_down + gap_up
    down, up = diffusion - velocity * gap_up, diffusion + velocity * gap_down
    return down * (1 / (gap_down * span)), up * (1 / (gap_up * span))


@vector_kernel
def factorise(factors: Factors, nodes: Floats, floor: int, convection: float, variance: float, monotone: bool) -> None:
    """For one step size: `convection` is (mu - r) dt and `variance` is sigma² dt."""
    own, above, below = factors
    top = len(nodes) - 1
    for j in range(top):
        below[top, j] = 0.0
    for i in range(floor, top + 1):
        for lane in range(LANES):
            own[i, i + lane], above[i, i + lane], below[i, i + lane] = 1.0, 0.0, 0.0
    for i in range(top - 1, floor, -1):
        wealth, gap_down, gap_up = nodes[i], nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        row, next_row = np.uintp(i), np.uintp(i + 1)
        for j in range(np.uintp(floor), row):
            down, up = jump_rates(wealth - nodes[j], gap_down, gap_up, convection, variance, monotone)
            pivot = 1 / (1 + down + up * (1 - below[next_row, j]))
            own[row, j], above[row, j], below[row, j] = pivot, up * pivot, down * pivot


@lean_kernel
def diffuse(values: Floats, gains: Floats | None, carry: float, factors: Factors, top: int, floor: int) -> None:
    """Take `values` one step back in time, in place. The diagonal holds no stock, and is the lower boundary.

    With `gains`, what trading gained in the last step, this is the Ikonen-Toivanen splitting: diffuse
    V - carry * gains, then add that back. Trading then acts during the step rather than only at its end.
    """
    eliminate(values, gains, carry, factors, top, floor)
    for i in range(floor, top):
        finish_row(values, gains, carry, factors, i, floor)


@inline_kernel
def eliminate(values: Floats, gains: Floats | None, carry: float, factors: Factors, top: int, floor: int) -> None:
    """The first half of `diffuse`, down the rows."""
    own, above, _ = factors
    for i in range(top - 1, floor - 1, -1):
        row, next_row, own_row, above_row = values[i], values[i + 1], own[i], above[i]
        for j in range(floor, i + 1, LANES):
            later = load(row, j)
            if gains is not None:
                later = times_plus(spread(-carry), load(gains[i], j), later)
            store(row, j, times_plus(load(above_row, j), load(next_row, j), times(load(own_row, j), later)))


@inline_kernel
def finish_row(values: Floats, gains: Floats | None, carry: float, factors: Factors, i: int, floor: int) -> None:
    """The second half, for one row after those below it. No later row reads this one."""
    row, next_row, below_row = values[i], values[i + 1], factors.below[i + 1]
    for j in range(floor, i + 1, LANES):
        held = load(row, j)
        store(next_row, j, times_plus(load(below_row, j), held, load(next_row, j)))
        if gains is not None:
            store(row, j, maximum(times_plus(spread(carry), load(gains[i], j), held), spread(0.0)))


def convection_dominates(problem: Problem, nodes: int) -> bool:
    """Whether the stock's expected growth carries it across a typical cell sooner than its volatility does."""
    return problem.market.sigma**2 * problem.stock_limit.share * nodes < 24 * abs(problem.market.mu - problem.market.r)
