"""A due date:  V before = min over one order and the sum p paid of  loss(p) + V after.

The order and the payment are chosen together, so that the stock limit holds once the goals are paid. The loss is
piecewise linear in p. So the best p pays a whole number of goals, or is all that there is, or leaves a portfolio at
which one more unit kept is worth just the goal's weight. Larger payments are tried first, and win a tie.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Ints, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import first_from
from goalfolio.core.model.fees import BUY, SELL, UNBOUNDED, Fees, fee, richest_sale
from goalfolio.core.model.goals import LossCurve, loss_of_paying
from goalfolio.core.solution.continuous import ALL_IN, NO_SALE, PAY_GOALS, PaymentRules, StateGrid
from goalfolio.core.solver.continuous.grid import cell_above_floor, target_line, target_value, value_at
from goalfolio.core.solver.continuous.intervention import (
    EVERYWHERE,
    ROUNDING,
    BestTrades,
    CandidateTargets,
    Sources,
    clear_best_trades,
    fill_candidates,
    price_orders,
    price_target,
    side_index,
)
from goalfolio.core.solver.continuous.trading import LEAST_GAIN

MOST_MINIMA = 4


class PrePayment(NamedTuple):
    """The output: V just before paying, and the payment rule of each node. Both are (n, n), on `nodes`."""

    nodes: Floats
    values: Floats
    rules: PaymentRules
    with_rules: bool
    """If not, `rules` is only scratch space. Filling it in would take longer than the values do."""


class PostPayment(NamedTuple):
    """The input: V just after paying, on the next period's grid, and the day's fees."""

    values: Floats
    grid: StateGrid
    candidates: CandidateTargets
    fees: Fees
    discount: float


def pay(before: PrePayment, after: PostPayment, curve: LossCurve, best: BestTrades) -> None:
    """Fill in `before`. Its last row is the safe level."""
    before.values[len(before.nodes) - 1] = 0.0
    fill_candidates(after.candidates, after.values, after.grid)
    goals = len(curve.paid) - 1
    _pay_goals(before, after, curve, goals, best)
    _pay_all_there_is(before, after, curve)
    for goal in range(goals, curve.forced, -1):
        _pay_down_to_cash(before, after, curve, goal)
        _trade_and_pay_the_rest(before, after, curve, goal)
        _pay_goals(before, after, curve, goal - 1, best)


@lean_kernel
def _propose(before: PrePayment, i: int, j: int, value: float, first: float, second: float) -> None:
    """Take the rule (first, second) at a node if its value is better. `format1.layout` lists the rules."""
    if value < before.values[i, j] - LEAST_GAIN:
        before.values[i, j], before.rules[i, j] = value, complex(first, second)


@kernel
def _pay_goals(before: PrePayment, after: PostPayment, curve: LossCurve, goals: int, best: BestTrades) -> None:
    """Pay exactly the first `goals` goals: from cash where it suffices, else after a sale."""
    nodes, grid, amount, top = before.nodes, after.grid, curve.paid[goals], len(before.nodes) - 1
    covered, shift = first_from(nodes, amount * (1 - ROUNDING)), grid.nodes[grid.floor] - amount
    cells, parts, blended = np.empty(top, np.uintp), np.empty(top), np.empty(len(grid.nodes) + 1)
    for i in range(top):
        clear_best_trades(best, 0, min(i, covered))
        if i >= covered:
            row, up = cell_above_floor(grid, nodes[i] - amount)
            cells[i], parts[i] = row, up
            from_cash = best.values[covered : i + 1]
            _fill_between_rows(from_cash, after.values, row, up, cells[covered:], parts[covered:], blended)
        if i >= covered > 0:
            sources = Sources(nodes[i] + shift, row, nodes, shift, 0, covered - 1)
            price_orders(best, sources, SELL, after.values, grid, after.candidates, after.fees, after.discount)
            if goals == curve.forced and grid.tolerated[-1] == grid.floor:
                # Selling just enough for what must be paid is no rebalancing, so it may end above the limit's share.
                price_target(
                    best, sources, SELL, grid.floor, EVERYWHERE, after.values, grid, after.fees, after.discount
                )
        if goals == len(curve.paid) - 1:
            values, rules = before.values[i], before.rules[i]
            for j in range(i + 1):
                values[j] = best.values[j]
            for j in range(i + 1 if before.with_rules else 0):
                rules[j] = complex(goals, PAY_GOALS)
        elif i >= covered:
            for j in range(i + 1):
                _propose(before, i, j, curve.loss[goals] + best.values[j], float(goals), PAY_GOALS)


@lean_kernel
def _fill_between_rows(
    out: Floats, values: Floats, row: int, up: float, cells: Ints, parts: Floats, blended: Floats
) -> None:
    """`value_in_cell` for many columns at one wealth."""
    lower, upper = values[row], values[row + 1]
    for j in range(row + 1):
        blended[j] = lower[j] + up * (upper[j] - lower[j])
    blended[row + 1] = blended[row] + upper[row + 1] - upper[row]  # makes the diagonal's cell a triangle
    for k in range(len(out)):
        j = cells[k]
        out[k] = blended[j] + parts[k] * (blended[j + np.uintp(1)] - blended[j])


@lean_kernel
def _pay_all_there_is(before: PrePayment, after: PostPayment, curve: LossCurve) -> None:
    """Sell and pay everything, where that does not cover every goal of the day, or does so only by rounding."""
    nodes, total, discount = before.nodes, curve.paid[-1], after.discount
    empty = value_at(after.values, after.grid, 0.0, 0.0)
    for j in range(min(first_from(nodes, total), len(nodes) - 1)):
        for i in range(j, len(nodes) - 1):
            stock = (nodes[i] - nodes[j]) / discount
            sale = richest_sale(after.fees, stock)
            paid = nodes[j] + discount * (sale - fee(after.fees, SELL, sale))
            if paid >= total and before.values[i, j] < UNBOUNDED:
                break
            later = empty if sale == stock else value_at(after.values, after.grid, 0.0, discount * (stock - sale))
            _propose(before, i, j, loss_of_paying(curve, paid) + later, len(curve.paid) - 1.0, PAY_GOALS)


@lean_kernel
def _weight(curve: LossCurve, goal: int) -> float:
    """The loss that one more unit paid to the `goal`-th goal saves."""
    return float(curve.tranches[goal - 1].loss / max(curve.tranches[goal - 1].amount, 1e-300))


@kernel
def _pay_down_to_cash(before: PrePayment, after: PostPayment, curve: LossCurve, goal: int) -> None:
    """Pay part of a goal without selling: all the cash, or down to the best reserve for the stock held."""
    nodes, grid, weight = before.nodes, after.grid, _weight(curve, goal)
    least, most, top = curve.paid[goal - 1], curve.paid[goal], len(nodes) - 1
    for j in range(first_from(nodes, least), min(first_from(nodes, most), top)):
        loss = curve.loss[goal] + weight * (most - nodes[j])
        k = min(grid.floor, len(grid.nodes) - 2)
        for i in range(j, top):
            k, up = _next_cell(grid.nodes, k, grid.nodes[grid.floor] + nodes[i] - nodes[j])
            low, high = after.values[k, grid.floor], after.values[k + 1, grid.floor]
            _propose(before, i, j, loss + low + up * (high - low), 0.0, NO_SALE)
    reserves = _best_reserves(after, weight)
    if not reserves.any():
        return
    for j in range(first_from(nodes, least), top):
        k = 0
        for i in range(j, top):
            stock = nodes[i] - nodes[j]
            k, _ = _next_cell(grid.nodes, k, stock)
            for reserve in (reserves[k], reserves[k + 1]):
                paid = nodes[j] - reserve
                if reserve > 0 and least < paid < most:
                    value = curve.loss[goal] + weight * (most - paid)
                    _propose(before, i, j, value + value_at(after.values, grid, reserve, stock), reserve, NO_SALE)


@lean_kernel
def _next_cell(nodes: Floats, below: int, level: float) -> tuple[int, float]:
    """`cell_of` for levels that rise from one call to the next."""
    while below < len(nodes) - 2 and nodes[below + 1] <= level:
        below += 1
    return below, min((level - nodes[below]) / (nodes[below + 1] - nodes[below]), 1.0)


@kernel
def _best_reserves(after: PostPayment, weight: float) -> Floats:
    """For the stock at each node, the cash that minimises  weight * cash + V after."""
    nodes, values, floor = after.grid.nodes, after.values, after.grid.floor
    reserves, costs = np.zeros(len(nodes)), np.full(len(nodes), UNBOUNDED)
    for j in range(floor, len(nodes)):
        cash, k = nodes[j] - nodes[floor], min(j, len(nodes) - 2)
        for stock in range(len(nodes)):
            if costs[stock] <= weight * cash:
                break  # and V only falls as the stock grows
            k, up = _next_cell(nodes, k, nodes[j] + nodes[stock])
            cost = weight * cash + values[k, j] + up * (values[k + 1, j] - values[k, j])
            if cost < costs[stock] - LEAST_GAIN:
                reserves[stock], costs[stock] = cash, cost
    return reserves


@kernel
def _trade_and_pay_the_rest(before: PrePayment, after: PostPayment, curve: LossCurve, goal: int) -> None:
    """Pay part of a goal and trade, ending in a row at which  weight * wealth + V after  is locally least."""
    grid, weight = after.grid, _weight(curve, goal)
    costs = np.full(len(grid.nodes) + 1, UNBOUNDED)
    for row in range(grid.floor, len(grid.nodes)):
        all_in = target_value(after.values, grid, row, ALL_IN)
        costs[row] = weight * grid.nodes[row] + min(all_in, after.values[row, grid.allowed[row] : row + 1].min())
    minima = np.full(len(costs), UNBOUNDED)
    for row in range(grid.floor + 1, len(grid.nodes)):
        if costs[row] < costs[row - 1] - LEAST_GAIN and costs[row] <= costs[row + 1] + LEAST_GAIN:
            minima[row] = costs[row]
    for _ in range(MOST_MINIMA):
        row = int(np.argmin(minima))
        if minima[row] == UNBOUNDED:
            break
        minima[row] = UNBOUNDED
        for side in (SELL, BUY):
            for k in range(after.candidates.counts[side_index(side), row]):
                _trade_to(before, after, curve, goal, side, row, after.candidates.targets[side_index(side), row, k])


@lean_kernel
def _trade_to(
    before: PrePayment, after: PostPayment, curve: LossCurve, goal: int, side: int, row: int, target: int
) -> None:
    nodes, grid, weight = before.nodes, after.grid, _weight(curve, goal)
    slope, intercept = target_line(grid.nodes, grid.floor, grid.share, target)
    wealth = grid.nodes[row] - grid.nodes[grid.floor]
    stock = min(max(slope * grid.nodes[row] + intercept, 0.0), wealth)
    later = target_value(after.values, grid, row, target)
    for i in range(first_from(nodes, wealth + curve.paid[goal - 1]), len(nodes) - 1):
        for j in range(i + 1):
            size = side * (stock - (nodes[i] - nodes[j]))
            if size > 0:
                paid = nodes[i] - wealth - after.discount * fee(after.fees, side, size / after.discount)
                if curve.paid[goal - 1] < paid < curve.paid[goal]:
                    value = curve.loss[goal] + weight * (curve.paid[goal] - paid) + later
                    _propose(before, i, j, value, wealth - stock, stock)
