"""The best order once the day's payments are set aside: the intervention operator of the model with reviews."""

from typing import NamedTuple

from goalfolio.core.base.compiled import inline_kernel, lean_kernel
from goalfolio.core.choice.rules import (
    SMALLEST_ORDER,
    Rules,
    cover,
    is_protected,
    lacks_stock,
    largest_sale,
    least_order,
    margin,
    most_stock,
    sell_about,
)
from goalfolio.core.choice.sizes import Search, best_size
from goalfolio.core.choice.surface import (
    LOSS,
    WEALTH_BEND,
    Surface,
    fill_bends,
    least_loss,
    loss_near,
    on_axis,
    row_near,
)
from goalfolio.core.choice.surplus import is_secured, surplus_order
from goalfolio.core.model import reasons
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import ABOVE, BUY, FIXED, HOLD, RATE, SELL, UNBOUNDED, UP_TO, smallest_sale
from goalfolio.core.model.money import round_up
from goalfolio.core.model.orders import Order, beyond_cap, buy, no_order, step_of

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
    if forced == reasons.HOLD and len(rules.protected_cash) == 0:  # else the bound may be for another protected run
        smallest = min(max(rules.min_order, SMALLEST_ORDER * wealth), stock) if stock > 0 else 0.0
        if least_loss(surface, row, wealth - _cheapest_fee(broker, smallest)) >= best.loss - rules.least_gain:
            return best
    return _better_order(broker, rules, surface, row, protected, least, most, forced, best)


@lean_kernel
def _better_order(
    broker: Broker,
    rules: Rules,
    surface: Surface,
    row: int,
    protected: float,
    least: float,
    most: float,
    forced: int,
    best: Trade,
) -> Trade:
    """`best` is to hold. An order must end with between `least` and `most` stock."""
    cash, stock = best.order.cash, best.order.stock
    wealth, bar = cash + stock, best.loss - rules.least_gain if forced == reasons.HOLD else UNBOUNDED
    side, size = HOLD, 0.0
    for trying in (SELL, BUY):
        low, high = _sizes(broker, rules, trying, forced, least, most, cash, stock)
        if high > 0:
            tried, loss = best_size(broker, surface, Search(trying, low, high, row, wealth, stock), bar)
            if loss < bar:
                side, size, bar = trying, tried, loss
    if side == HOLD:
        return best
    order = place(broker, rules, protected, side, size, cash, stock)
    loss = _loss_after(surface, row, order)
    if forced != reasons.HOLD and (side == SELL or order.size > order.fee):
        return Trade(order, loss, forced if order.side != HOLD else reasons.HOLD)
    is_large = order.size >= max(rules.min_order, SMALLEST_ORDER * wealth) or order.stock == 0
    in_corridor = order.stock >= min(rules.min_share * (order.cash + order.stock), most - step_of(broker)) * (1 - 1e-9)
    worth_it = order.size > order.fee and loss < best.loss - rules.least_gain
    if worth_it and is_large and (in_corridor or side == BUY):
        return Trade(order, loss, reasons.INVEST if side == BUY else reasons.LOWER_RISK)
    return best


@inline_kernel
def _cheapest_fee(broker: Broker, smallest: float) -> float:
    """Of any order of at least this size."""
    cheapest = UNBOUNDED
    for k in range(len(broker.fees)):
        if broker.fees[k, UP_TO] >= smallest:
            cheapest = min(
                cheapest, broker.fees[k, FIXED] + broker.fees[k, RATE] * max(broker.fees[k, ABOVE], smallest)
            )
    return cheapest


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
    return reasons.MIN_SHARE if lacks_stock(broker, rules, least, cash, stock) else reasons.HOLD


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
        high = largest_sale(broker, rules, least, cash + stock, stock)
        high = high if forced == reasons.HOLD else max(high, low)
    wanted = least_order(broker, rules)
    if side == BUY and forced == reasons.HOLD and stock < SMALLEST_ORDER * (cash + stock):
        # Just short of the safe cash a trace of stock is best, and the smallest order is still far better than none.
        wanted = max(wanted, SMALLEST_ORDER * (cash + stock) * (1 + 1e-9) + step)
    if wanted <= high or (side == SELL and high == stock):
        low = max(low, min(wanted, high))
    elif forced == reasons.HOLD:
        return 0.0, 0.0
    return (low, high) if low <= high else (0.0, 0.0)


@lean_kernel
def place(broker: Broker, rules: Rules, protected: float, side: int, size: float, cash: float, stock: float) -> Order:
    """The order of about this size that a broker takes. Its own fee can break the protection, so it is nudged."""
    keep, at_risk = 0.0, 1 - rules.discount * rules.after_fall
    for _ in range(NUDGES):
        order = buy(broker, size, keep, cash, stock) if side == BUY else sell_about(broker, size, keep, cash, stock)
        if is_protected(broker, rules, protected, order.cash, order.stock):
            return order
        lack = protected + margin(broker) - cover(broker, rules, order.cash, order.stock)
        keep = round_up(broker, min(order.cash + 1.05 * lack / at_risk, protected + margin(broker)))
    keep = round_up(broker, protected)
    return buy(broker, size, keep, cash, stock) if side == BUY else sell_about(broker, size, keep, cash, stock)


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
        loss = best_size(free, surface, Search(BUY, least, most, row, wealth, 0.0), UNBOUNDED)[1]
        if protected <= 0 and broker.cap > broker.share:
            loss = min(loss, loss_near(surface, row, wealth, broker.cap * wealth))
        surface.nodes[i, extra, LOSS] = loss
    fill_bends(surface.nodes[:, extra:, WEALTH_BEND], surface.wealth, surface.nodes[:, extra:, LOSS], True)
