"""Follows the policy off the grid: which order to place, once the day's payments are set aside."""

from typing import NamedTuple

from goalfolio.core.advice.orders import (
    Broker,
    Order,
    beyond_cap,
    buy,
    charge,
    dust,
    no_order,
    raisable,
    round_up,
    sell,
    with_share,
)
from goalfolio.core.compiled import Floats, Ints, inline_kernel, lean_kernel
from goalfolio.core.fees import BUY, HOLD, SELL, largest_buy, smallest_sale
from goalfolio.core.solution.policy import run_of
from goalfolio.core.solver.nodes import JUST_SHORT
from goalfolio.core.solver.triangle import ALL_IN, ALL_OUT, NO_ORDER, nearest

HOLDING, SECURED, INVESTING, LOWERING_RISK, RESERVING, SECURING, RAISING_CASH, AT_LIMIT = range(8)
MERGES = 8
ROUNDED_AWAY = 10.0
"""Minor units of safe cash that rounding interest may lose. Ample stock makes them up on the due date."""


class Policy(NamedTuple):
    """The decisions of one time step. Money on their grid is `scale` times as much, and cash has `floor` added."""

    nodes: Floats
    keys: Ints
    targets: Ints
    compelled: Ints
    scale: float
    floor: float
    floor_column: int
    reserve_column: int
    """The column that keeps the next due date's goals in cash."""
    safe_cash: float


class Aim(NamedTuple):
    """Hold the stock `slope * wealth + intercept`, and in any case the cash `keep`."""

    slope: float
    intercept: float
    keep: float
    reason: int


@inline_kernel
def settle(broker: Broker, policy: Policy, cash: float, stock: float) -> tuple[Order, int]:
    """The one order after which the policy holds, and its reason."""
    aim = _aim(broker, policy, cash, stock)
    if aim.reason in (HOLDING, SECURED):
        return no_order(cash, stock), aim.reason
    return _settle_from(broker, policy, aim, cash, stock)


@lean_kernel
def _settle_from(broker: Broker, policy: Policy, aim: Aim, cash: float, stock: float) -> tuple[Order, int]:
    """A fee can move the portfolio to a row with another target. That second order is merged into the first."""
    order = first = _place(broker, aim, cash, stock)
    first_aim = aim
    if order.side == HOLD:
        return order, HOLDING
    for _ in range(MERGES):
        second_aim = _aim(broker, policy, order.cash, order.stock)
        second = _place(broker, second_aim, order.cash, order.stock)
        if second.side == HOLD:
            return order, _reason(broker, aim, order, cash, stock)
        merged = _place(broker, second_aim, cash, stock)
        if merged.stock == order.stock:
            merged = _place(broker, Aim(0.0, second.stock, second_aim.keep, second_aim.reason), cash, stock)
        order, aim = merged, second_aim
    if _is_compelled(broker, cash, stock) or first_aim.reason == SECURING:
        return first, _reason(broker, first_aim, first, cash, stock)
    return no_order(cash, stock), HOLDING


@lean_kernel
def holds(broker: Broker, policy: Policy, cash: float, stock: float) -> bool:
    return bool(settle(broker, policy, cash, stock)[0].side == HOLD)


@lean_kernel
def just_enough(broker: Broker, policy: Policy, cash: float, stock: float) -> Order:
    """A sale that only covers an essential payment, if the limit's drift allows it and more stock is better."""
    if broker.share < 1 <= broker.cap and policy.compelled[nearest_node(policy, cash, stock)[0]] == ALL_IN:
        order = sell(with_share(broker, 1.0), 0.0, 0.0, cash, stock)
        if holds(broker, policy, order.cash, order.stock):
            return order
    return no_order(cash, stock)


@lean_kernel
def _reason(broker: Broker, aim: Aim, order: Order, cash: float, stock: float) -> int:
    """What set the size of the order."""
    if order.side == HOLD:
        return HOLDING
    if cash < 0:
        return RAISING_CASH
    # The limit set the size of a sale if the aim alone would have left more stock than it allows.
    wealth = order.cash + order.stock
    aimed_stock = min(aim.slope * wealth + aim.intercept, wealth - aim.keep)
    if order.side == SELL and broker.share < 1 and aimed_stock >= broker.share * wealth:
        return AT_LIMIT
    if aim.reason in (SECURING, RESERVING):
        return aim.reason
    return INVESTING if order.side == BUY else LOWERING_RISK


@lean_kernel
def _is_compelled(broker: Broker, cash: float, stock: float) -> bool:
    return cash < 0 or beyond_cap(broker, cash, stock)


@inline_kernel
def _aim(broker: Broker, policy: Policy, cash: float, stock: float) -> Aim:
    # V is 0 wherever selling would secure every goal, but only because the grid assumes that one does.
    safe, compelled = policy.safe_cash, _is_compelled(broker, cash, stock)
    keep, lacking = round_up(broker, safe), safe - cash - dust(broker, safe)
    if lacking <= 0 or _is_rounded_away(broker, lacking, stock):
        return Aim(broker.share, 0.0, keep, AT_LIMIT) if compelled else Aim(0.0, stock, 0.0, SECURED)
    if lacking <= stock and lacking <= raisable(broker, stock):
        return Aim(1.0, -keep, keep, SECURING)
    row, column = nearest_node(policy, cash, stock)
    target = target_at(policy, row, column)
    if target != NO_ORDER:
        # A position between a node and its target must be at least half as far from the target.
        node_cash = (policy.nodes[column] - policy.floor) / policy.scale
        aim = _aim_at(broker, policy, target)
        node_gap = _gap(aim, node_cash, (policy.nodes[row] - policy.nodes[column]) / policy.scale)
        if node_gap != 0 and _gap(aim, cash, stock) / node_gap >= 0.5 and not (compelled and node_gap > 0):
            return aim
    return _aim_at(broker, policy, policy.compelled[row]) if compelled else Aim(0.0, stock, 0.0, HOLDING)


@lean_kernel
def _is_rounded_away(broker: Broker, lacking: float, stock: float) -> bool:
    """Less than a unit is what rounding the cash down took."""
    if not broker.rounds or lacking >= ROUNDED_AWAY:
        return False
    return lacking < 1 or stock > 10 * (lacking + charge(broker, SELL, lacking))


@inline_kernel
def nearest_node(policy: Policy, cash: float, stock: float) -> tuple[int, int]:
    nodes, floor = policy.nodes, policy.floor_column
    row = max(min(nearest(nodes, policy.floor + policy.scale * (cash + stock)), len(nodes) - 2), floor)
    return row, max(min(nearest(nodes, policy.floor + policy.scale * cash), row), floor)


@inline_kernel
def target_at(policy: Policy, row: int, column: int) -> int:
    if row == len(policy.nodes) - 1:
        return NO_ORDER
    return int(policy.targets[run_of(policy.keys, policy.nodes, row, column)])


@lean_kernel
def _aim_at(broker: Broker, policy: Policy, target: int) -> Aim:
    if target == ALL_OUT:
        return Aim(0.0, 0.0, 0.0, LOWERING_RISK)
    if target == ALL_IN:
        return Aim(broker.share, 0.0, 0.0, INVESTING)
    if target == policy.reserve_column - 1 and policy.nodes[target] > (1 - 2 * JUST_SHORT) * policy.nodes[target + 1]:
        target += 1  # that column only marks a jump in V, and would miss the goal by a cent
    level = round_up(broker, max(policy.nodes[target] - policy.floor, 0.0) / policy.scale)
    if target == policy.reserve_column:
        return Aim(1.0, -level, level, RESERVING)
    return Aim(1.0, -level, level if broker.lot == 0 else 0.0, INVESTING)


@lean_kernel
def _gap(aim: Aim, cash: float, stock: float) -> float:
    """The order that would reach the aim if it were free."""
    return aim.slope * cash + aim.intercept - (1 - aim.slope) * stock


@lean_kernel
def _place(broker: Broker, aim: Aim, cash: float, stock: float) -> Order:
    gap = _gap(aim, cash, stock)
    if aim.reason == SECURING or _is_compelled(broker, cash, stock):
        return sell(broker, smallest_sale(broker.fees, -gap, aim.slope), aim.keep, cash, stock)
    if abs(gap) <= 1e-9 * (cash + stock):
        return no_order(cash, stock)
    if gap > 0:
        order = buy(broker, largest_buy(broker.fees, gap, aim.slope), aim.keep, cash, stock)
    else:
        order = sell(broker, smallest_sale(broker.fees, -gap, aim.slope), aim.keep, cash, stock)
    return order if order.size > order.fee + 1e-9 * (cash + stock) else no_order(cash, stock)
