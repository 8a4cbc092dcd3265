"""Which order to place once the day's payments are set aside, by the target of the nearest node."""

from typing import NamedTuple

from goalfolio.core.base.compiled import Floats, Ints, inline_kernel, lean_kernel
from goalfolio.core.base.interpolation import nearest
from goalfolio.core.model import reasons
from goalfolio.core.model.broker import Broker, with_share
from goalfolio.core.model.fees import BUY, HOLD, SELL, largest_buy, smallest_sale
from goalfolio.core.model.money import round_up, rounding_noise
from goalfolio.core.model.orders import Order, beyond_cap, buy, is_rounded_away, liquidation_value, no_order, sell
from goalfolio.core.solution.format1.layout import ALL_IN, ALL_OUT, JUST_SHORT, NO_ORDER
from goalfolio.core.solution.format1.policy import run_of

MOST_MERGES = 8


class Policy(NamedTuple):
    """The decisions of one time step: `keys` and `targets` for each run of nodes, and `forced_sale` for each row."""

    nodes: Floats
    keys: Ints
    targets: Ints
    forced_sale: Ints
    scale: float
    future_deposits: float
    floor: int
    """The column that holds no cash but those deposits."""
    reserve_column: int
    """The column that keeps the next due date's goals in cash."""
    safe_cash: float


class TradeTarget(NamedTuple):
    """Hold the stock `slope * wealth + intercept`, and in any case the cash `keep`."""

    slope: float
    intercept: float
    keep: float
    reason: int


@inline_kernel
def choose_order(broker: Broker, policy: Policy, cash: float, stock: float) -> tuple[Order, int]:
    """The one order after which the policy holds, and its reason."""
    mix = _target_mix(broker, policy, cash, stock)
    if mix.reason in (reasons.HOLD, reasons.SECURED):
        return no_order(cash, stock), mix.reason
    return _merge_orders(broker, policy, mix, cash, stock)


@lean_kernel
def _merge_orders(broker: Broker, policy: Policy, mix: TradeTarget, cash: float, stock: float) -> tuple[Order, int]:
    """A fee can move the portfolio to a row with another target. That second order is merged into the first."""
    order = first = _place(broker, mix, cash, stock)
    first_mix = mix
    if order.side == HOLD:
        return order, reasons.HOLD
    for _ in range(MOST_MERGES):
        second_mix = _target_mix(broker, policy, order.cash, order.stock)
        second = _place(broker, second_mix, order.cash, order.stock)
        if second.side == HOLD:
            return order, _reason(broker, mix, order, cash, stock)
        merged = _place(broker, second_mix, cash, stock)
        if merged.stock == order.stock:
            merged = _place(broker, TradeTarget(0.0, second.stock, second_mix.keep, second_mix.reason), cash, stock)
        order, mix = merged, second_mix
    if _must_sell(broker, cash, stock) or first_mix.reason == reasons.SECURE:
        return first, _reason(broker, first_mix, first, cash, stock)
    return no_order(cash, stock), reasons.HOLD


@lean_kernel
def holds(broker: Broker, policy: Policy, cash: float, stock: float) -> bool:
    return bool(choose_order(broker, policy, cash, stock)[0].side == HOLD)


@lean_kernel
def just_enough(broker: Broker, policy: Policy, cash: float, stock: float) -> Order:
    """A sale that only covers an essential payment, if share + drift allows the rest and more stock is better."""
    if broker.share < 1 <= broker.cap and policy.forced_sale[nearest_node(policy, cash, stock)[0]] == ALL_IN:
        order = sell(with_share(broker, 1.0), 0.0, 0.0, cash, stock)
        if holds(broker, policy, order.cash, order.stock):
            return order
    return no_order(cash, stock)


@lean_kernel
def _reason(broker: Broker, mix: TradeTarget, order: Order, cash: float, stock: float) -> int:
    """What set the size of the order."""
    if order.side == HOLD:
        return reasons.HOLD
    if cash < 0:
        return reasons.RAISE_CASH
    # The limit set the size of a sale if the target alone would have left more stock than it allows.
    wealth = order.cash + order.stock
    target_stock = min(mix.slope * wealth + mix.intercept, wealth - mix.keep)
    if order.side == SELL and broker.share < 1 and target_stock >= broker.share * wealth:
        return reasons.STOCK_LIMIT
    if mix.reason in (reasons.SECURE, reasons.RESERVE):
        return mix.reason
    return reasons.INVEST if order.side == BUY else reasons.LOWER_RISK


@lean_kernel
def _must_sell(broker: Broker, cash: float, stock: float) -> bool:
    return cash < 0 or beyond_cap(broker, cash, stock)


@inline_kernel
def _target_mix(broker: Broker, policy: Policy, cash: float, stock: float) -> TradeTarget:
    # Above the safe level V is 0 only if the client does sell, so that case is decided here, and not on the grid.
    safe, must_sell = policy.safe_cash, _must_sell(broker, cash, stock)
    keep, lacking = round_up(broker, safe), safe - cash - rounding_noise(broker, safe)
    if lacking <= 0 or is_rounded_away(broker, lacking, stock):
        if must_sell:
            return TradeTarget(broker.share, 0.0, keep, reasons.STOCK_LIMIT)
        return TradeTarget(0.0, stock, 0.0, reasons.SECURED)
    if lacking <= stock and lacking <= liquidation_value(broker, stock):
        return TradeTarget(1.0, -keep, keep, reasons.SECURE)
    row, column = nearest_node(policy, cash, stock)
    target = target_at(policy, row, column)
    if target != NO_ORDER:
        # Take the node's order, unless these holdings have already gone over half way from the node to its target.
        node_cash = (policy.nodes[column] - policy.future_deposits) / policy.scale
        mix = _target_mix_at(broker, policy, target)
        node_gap = _gap(mix, node_cash, (policy.nodes[row] - policy.nodes[column]) / policy.scale)
        if node_gap != 0 and _gap(mix, cash, stock) / node_gap >= 0.5 and not (must_sell and node_gap > 0):
            return mix
    if must_sell:
        return _target_mix_at(broker, policy, policy.forced_sale[row])
    return TradeTarget(0.0, stock, 0.0, reasons.HOLD)


@inline_kernel
def nearest_node(policy: Policy, cash: float, stock: float) -> tuple[int, int]:
    nodes, floor = policy.nodes, policy.floor
    row = max(min(nearest(nodes, policy.future_deposits + policy.scale * (cash + stock)), len(nodes) - 2), floor)
    return row, max(min(nearest(nodes, policy.future_deposits + policy.scale * cash), row), floor)


@inline_kernel
def target_at(policy: Policy, row: int, column: int) -> int:
    if row == len(policy.nodes) - 1:
        return NO_ORDER
    return int(policy.targets[run_of(policy.keys, policy.nodes, row, column)])


@lean_kernel
def _target_mix_at(broker: Broker, policy: Policy, target: int) -> TradeTarget:
    if target == ALL_OUT:
        return TradeTarget(0.0, 0.0, 0.0, reasons.LOWER_RISK)
    if target == ALL_IN:
        return TradeTarget(broker.share, 0.0, 0.0, reasons.INVEST)
    if target == policy.reserve_column - 1 and policy.nodes[target] > (1 - 2 * JUST_SHORT) * policy.nodes[target + 1]:
        target += 1  # that column only marks a jump in V, and would miss the goal by a cent
    level = round_up(broker, max(policy.nodes[target] - policy.future_deposits, 0.0) / policy.scale)
    if target == policy.reserve_column:
        return TradeTarget(1.0, -level, level, reasons.RESERVE)
    return TradeTarget(1.0, -level, level if broker.lot == 0 else 0.0, reasons.INVEST)


@lean_kernel
def _gap(mix: TradeTarget, cash: float, stock: float) -> float:
    """The order that would reach the target if there were no fee."""
    return mix.slope * cash + mix.intercept - (1 - mix.slope) * stock


@lean_kernel
def _place(broker: Broker, mix: TradeTarget, cash: float, stock: float) -> Order:
    gap = _gap(mix, cash, stock)
    if mix.reason == reasons.SECURE or _must_sell(broker, cash, stock):
        return sell(broker, smallest_sale(broker.fees, -gap, mix.slope), mix.keep, cash, stock)
    if abs(gap) <= 1e-9 * (cash + stock):
        return no_order(cash, stock)
    if gap > 0:
        order = buy(broker, largest_buy(broker.fees, gap, mix.slope), mix.keep, cash, stock)
    else:
        order = sell(broker, smallest_sale(broker.fees, -gap, mix.slope), mix.keep, cash, stock)
    return order if order.size > order.fee + 1e-9 * (cash + stock) else no_order(cash, stock)
