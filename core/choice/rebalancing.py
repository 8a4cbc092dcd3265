"""The best order once the day's payments are set aside: the intervention operator of the model with reviews."""

from typing import NamedTuple

from goalfolio.core.base.compiled import inline_kernel, lean_kernel
from goalfolio.core.choice.rules import Rules, cover, is_protected, margin, most_stock
from goalfolio.core.choice.surface import (
    LOSS,
    WEALTH_BEND,
    Surface,
    fill_bends,
    in_column,
    least_loss,
    loss_near,
    on_axis,
    row_near,
)
from goalfolio.core.choice.surplus import is_secured, surplus_order
from goalfolio.core.model import reasons
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import ABOVE, BUY, FIXED, HOLD, RATE, SELL, SIDE, UNBOUNDED, UP_TO, fee, smallest_sale
from goalfolio.core.model.money import round_up
from goalfolio.core.model.orders import Order, beyond_cap, buy, no_order, sell, step_of

NUDGES = 8


class Trade(NamedTuple):
    order: Order
    loss: float
    """H at the holdings afterwards."""
    reason: int


@lean_kernel
def best_order(
    broker: Broker, rules: Rules, surface: Surface, row: int, protected: float, cash: float, stock: float
) -> Trade:
    """`protected` is the cash P, and `row` is near the wealth. Negative cash is a payment that needs a sale."""
    wealth = cash + stock
    row = row_near(surface, on_axis(surface, wealth), row)
    if is_secured(broker, rules, cash, stock):
        order, reason = surplus_order(broker, rules, protected, cash, stock)
        return Trade(order, 0.0 if rules.stays_safe else _loss_after(surface, row, order), reason)
    most = most_stock(broker, rules, protected, wealth)
    least = min(rules.min_share * wealth, most)
    forced = _forcing_reason(broker, rules, protected, least, cash, stock)
    best = Trade(no_order(cash, stock), loss_near(surface, row, wealth, stock), reasons.HOLD)
    bar = best.loss - rules.least_gain if forced == reasons.HOLD else UNBOUNDED
    if protected <= 0 and least_loss(surface, row, wealth) >= bar:
        return best
    side, size = HOLD, 0.0
    for trying in (SELL, BUY):
        low, high = _sizes(broker, rules, trying, forced, least, most, cash, stock)
        if high > 0:
            tried, loss = _best_size(broker, surface, row, trying, low, high, wealth, stock)
            if loss < bar:
                side, size, bar = trying, tried, loss
    if side == HOLD:
        return best
    order = place(broker, rules, protected, side, size, cash, stock)
    loss = _loss_after(surface, row, order)
    if forced != reasons.HOLD and (side == SELL or order.size > order.fee):
        return Trade(order, loss, forced if order.side != HOLD else reasons.HOLD)
    is_large = order.size >= rules.min_order or order.stock == 0
    in_corridor = order.stock >= min(rules.min_share * (order.cash + order.stock), most - step_of(broker)) * (1 - 1e-9)
    worth_it = order.size > order.fee + 1e-6 * wealth and loss < best.loss - rules.least_gain
    if worth_it and is_large and (in_corridor or side == BUY):
        return Trade(order, loss, reasons.INVEST if side == BUY else reasons.LOWER_RISK)
    return best


@inline_kernel
def _loss_after(surface: Surface, row: int, order: Order) -> float:
    return loss_near(surface, row, order.cash + order.stock, order.stock)


@inline_kernel
def _forcing_reason(broker: Broker, rules: Rules, protected: float, least: float, cash: float, stock: float) -> int:
    """The first guarantee that holding would break, or HOLD."""
    if cash < 0:
        return reasons.RAISE_CASH
    if not is_protected(broker, rules, protected, cash, stock):
        return reasons.PROTECT
    if beyond_cap(broker, cash, stock):
        return reasons.STOCK_LIMIT
    too_little = stock < least - (rules.drift + 1e-9) * (cash + stock) - step_of(broker)
    return reasons.MIN_SHARE if too_little else reasons.HOLD


@inline_kernel
def _sizes(
    broker: Broker, rules: Rules, side: int, forced: int, least: float, most: float, cash: float, stock: float
) -> tuple[float, float]:
    """The orders on one side that end with between `least` and `most` stock. None if the second is not above 0."""
    step, smallest = step_of(broker), 1e-9 * (abs(cash) + stock)
    if side == BUY:
        if forced not in (reasons.HOLD, reasons.MIN_SHARE):
            return 0.0, 0.0
        high = most - stock
        low = min(max(least - stock + step, smallest), high)
    else:
        if forced == reasons.MIN_SHARE:
            return 0.0, 0.0
        low = min(max(stock - most, smallest_sale(broker.fees, -cash, 1.0), smallest), stock)
        high = stock - least - step if least > 0 else stock
        high = high if forced == reasons.HOLD else max(high, low)
    wanted = rules.min_order + step if rules.min_order > 0 else 0.0
    if wanted <= high or (side == SELL and high == stock):
        low = max(low, min(wanted, high))
    elif forced == reasons.HOLD:
        return 0.0, 0.0
    return (low, high) if low <= high else (0.0, 0.0)


@lean_kernel
def _best_size(
    broker: Broker, surface: Surface, row: int, side: int, low: float, high: float, wealth: float, stock: float
) -> tuple[float, float]:
    """The size from `low` to `high` with the least loss, and that loss.

    It tries both ends, each column between them, the lowest point of a parabola through the best three, and the
    sizes at which the fee jumps.
    """
    columns = len(surface.shares)
    best = before = last = low
    best_loss = last_loss = _loss_of(broker, surface, row, side, low, wealth, stock)
    before_loss, vertex = -1.0, 0.0
    for k in range(columns + 1 if high > low else 0):
        column = k if side == BUY else columns - 1 - k
        size = min(side * (surface.shares[column] * wealth - stock), high) if k < columns else high
        if size <= last + 1e-9 * wealth and size < high:
            continue
        if size < high:
            level = on_axis(surface, wealth - fee(broker.fees, side, size))
            loss = in_column(surface, row_near(surface, level, row), column, level)
        else:
            loss = _loss_of(broker, surface, row, side, high, wealth, stock)
        if loss < best_loss:
            best, best_loss, vertex = size, loss, 0.0
        elif last == best and before_loss > last_loss:
            vertex = _vertex(before, before_loss, last, last_loss, size, loss)
        if size == high:
            break
        before, before_loss, last, last_loss = last, last_loss, size, loss
    if low < vertex < high:
        loss = _loss_of(broker, surface, row, side, vertex, wealth, stock)
        best, best_loss = (vertex, loss) if loss < best_loss else (best, best_loss)
    for k in range(1, len(broker.fees)):
        lower, upper = broker.fees[k - 1], broker.fees[k]
        jump = upper[FIXED] - lower[FIXED] + (upper[RATE] - lower[RATE]) * upper[ABOVE]
        size = lower[UP_TO] - broker.lot if jump > 0 else upper[ABOVE] * (1 + 1e-12) + step_of(broker)
        if lower[SIDE] == upper[SIDE] == side and abs(jump) > 1e-12 * upper[ABOVE] and low < size < high:
            loss = _loss_of(broker, surface, row, side, size, wealth, stock)
            best, best_loss = (size, loss) if loss < best_loss else (best, best_loss)
    return best, best_loss


@lean_kernel
def _loss_of(broker: Broker, surface: Surface, row: int, side: int, size: float, wealth: float, stock: float) -> float:
    return loss_near(surface, row, wealth - fee(broker.fees, side, size), stock + side * size)


@inline_kernel
def _vertex(left: float, left_loss: float, middle: float, middle_loss: float, right: float, right_loss: float) -> float:
    falling, rising = (middle_loss - left_loss) / (middle - left), (right_loss - middle_loss) / (right - middle)
    return (left + middle) / 2 - falling * (right - left) / (2 * (rising - falling))


@lean_kernel
def place(broker: Broker, rules: Rules, protected: float, side: int, size: float, cash: float, stock: float) -> Order:
    """The order of about this size that a broker takes. Its own fee can break the protection, so it is nudged."""
    keep, at_risk = 0.0, 1 - rules.discount * rules.after_fall
    for _ in range(NUDGES):
        order = buy(broker, size, keep, cash, stock) if side == BUY else sell(broker, size, keep, cash, stock)
        if order.side == HOLD or is_protected(broker, rules, protected, order.cash, order.stock):
            return order
        lack = protected + margin(broker) - cover(broker, rules, order.cash, order.stock)
        keep = round_up(broker, min(order.cash + 1.05 * lack / at_risk, protected + margin(broker)))
    keep = round_up(broker, protected)
    return buy(broker, size, keep, cash, stock) if side == BUY else sell(broker, size, keep, cash, stock)


@lean_kernel
def fill_least_losses(broker: Broker, rules: Rules, surface: Surface) -> None:
    """Fill the surface's extra column, from which a payment learns what the money would do if it were kept."""
    extra, protected, run = len(surface.shares), 0.0, 0
    for i in range(len(surface.wealth)):
        wealth, row = surface.wealth[i] / surface.scale, min(i, len(surface.wealth) - 2)
        while run < len(rules.protected_cash) and rules.protected_cash[run] <= wealth * (1 + 1e-12):
            protected, run = rules.protected_cash[run], run + 1
        most = most_stock(broker, rules, protected, wealth)
        least = min(max(rules.min_share - rules.drift, 0.0) * wealth, most)
        free = Broker(broker.fees[:0], False, 1.0, broker.share, broker.cap, 0.0, 0.0, 0.0, 0.0)
        loss = _best_size(free, surface, row, BUY, least, most, wealth, 0.0)[1]
        if protected <= 0 and broker.cap > broker.share:
            loss = min(loss, loss_near(surface, row, wealth, broker.cap * wealth))
        surface.nodes[i, extra, LOSS] = loss
    fill_bends(surface.nodes[:, extra, WEALTH_BEND], surface.wealth, surface.nodes[:, extra, LOSS], True)
