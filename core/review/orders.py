"""The best order once the day's payments are set aside: the intervention operator of the model with reviews.

Once every goal is secure, H is flat and can advise nothing. The client then follows the plan's `surplus_share`.
"""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import inline_kernel, lean_kernel
from goalfolio.core.kernels.interpolation import first_from
from goalfolio.core.model import reasons
from goalfolio.core.model.fees import (
    ABOVE,
    BUY,
    FIXED,
    HOLD,
    RATE,
    SELL,
    SIDE,
    UNBOUNDED,
    UP_TO,
    fee,
    largest_buy,
    smallest_sale,
)
from goalfolio.core.model.money import Broker, round_up
from goalfolio.core.model.orders import Order, beyond_cap, buy, is_rounded_away, liquidation_value, no_order, step_of
from goalfolio.core.review.limits import limited
from goalfolio.core.review.rules import (
    SMALLEST_ORDER,
    Rules,
    cover,
    is_protected,
    lacks_stock,
    largest_sale,
    least_gain,
    least_order,
    margin,
    most_stock,
    reaches,
    sell_about,
)
from goalfolio.core.review.surface import (
    LOSS,
    SHARE_BEND,
    WEALTH_BEND,
    Surface,
    fill_bends,
    in_column,
    least_loss,
    loss_near,
    on_axis,
    row_near,
)


class SizeRange(NamedTuple):
    """Orders of the sizes `low` to `high`, from holdings whose wealth is in the cell above `row`."""

    side: int
    low: float
    high: float
    row: int
    wealth: float
    stock: float


@inline_kernel
def best_size(broker: Broker, surface: Surface, sizes: SizeRange, bar: float) -> tuple[float, float]:
    """The size with the least loss, and that loss. It looks no closer where the loss cannot get below `bar`.

    It tries both bounds, the columns between them, the lowest point of a parabola through the best column and its
    neighbours, and the sizes at which the fee jumps.
    """
    best, best_loss = sizes.low, _loss_of(broker, surface, sizes, sizes.low)
    if sizes.high <= sizes.low:
        return best, best_loss
    loss = _loss_of(broker, surface, sizes, sizes.high)
    best, best_loss = (sizes.high, loss) if loss < best_loss else (best, best_loss)
    column, loss = _best_column(broker, surface, sizes, best_loss)
    if column >= 0:
        best, best_loss = _size_to(surface, sizes, column), loss
        if loss - _deepest_dip(surface, sizes.row, column) < bar:
            best, best_loss = _between_columns(broker, surface, sizes, column, loss)
    fees = broker.fees
    for k in range(1, len(fees) if len(fees) > 2 else 0):
        edge = fees[k, ABOVE]
        jump = fees[k, FIXED] - fees[k - 1, FIXED] + (fees[k, RATE] - fees[k - 1, RATE]) * edge
        size = edge - broker.lot if jump > 0 else edge * (1 + 1e-12) + step_of(broker)
        if fees[k, SIDE] == sizes.side and edge > 0 and abs(jump) > 1e-12 * edge and sizes.low < size < sizes.high:
            loss = _loss_of(broker, surface, sizes, size)
            best, best_loss = (size, loss) if loss < best_loss else (best, best_loss)
    return best, best_loss


@inline_kernel
def _best_column(broker: Broker, surface: Surface, sizes: SizeRange, bar: float) -> tuple[int, float]:
    """The column with the least loss below `bar`, or -1. A fee only adds to a loss, so few need theirs worked out."""
    ends = sizes.stock + sizes.side * sizes.low, sizes.stock + sizes.side * sizes.high
    wealth = max(sizes.wealth, 1e-300)
    first = first_from(surface.shares, min(ends) / wealth + 1e-9)
    stop = first_from(surface.shares, max(ends) / wealth - 1e-9)
    i, above, level = np.uintp(sizes.row), np.uintp(sizes.row + 1), on_axis(surface, sizes.wealth)
    up, down = level - surface.wealth[i], surface.wealth[above] - level
    part, nodes, best = up / (up + down), surface.nodes, -1
    for k in range(stop - first):
        j = np.uintp(first + k)
        free = (1 - part) * nodes[i, j, LOSS] + part * nodes[above, j, LOSS] - up * down * nodes[i, j, WEALTH_BEND]
        if free < bar:
            loss = _loss_in(broker, surface, sizes, first + k)
            best, bar = (first + k, loss) if loss < bar else (best, bar)
    return best, bar


@inline_kernel
def _deepest_dip(surface: Surface, row: int, column: int) -> float:
    """How far the loss may fall below that of a column, in the cells beside it."""
    dip = 0.0
    for j in range(max(column - 1, 0), min(column + 1, len(surface.shares) - 1)):
        bend = max(surface.nodes[row, j, SHARE_BEND], surface.nodes[row + 1, j, SHARE_BEND])
        dip = max(dip, bend * (surface.shares[j + 1] - surface.shares[j]) ** 2 / 4)
    return dip


@inline_kernel
def _between_columns(
    broker: Broker, surface: Surface, sizes: SizeRange, column: int, loss: float
) -> tuple[float, float]:
    size = _size_to(surface, sizes, column)
    less = max(_size_to(surface, sizes, max(min(column - sizes.side, len(surface.shares) - 1), 0)), sizes.low)
    more = min(_size_to(surface, sizes, max(min(column + sizes.side, len(surface.shares) - 1), 0)), sizes.high)
    if not less < size < more:
        return size, loss
    falling = (loss - _loss_of(broker, surface, sizes, less)) / (size - less)
    rising = (_loss_of(broker, surface, sizes, more) - loss) / (more - size)
    if not falling < 0 <= rising:
        return size, loss
    vertex = (less + size) / 2 - falling * (more - less) / (2 * (rising - falling))
    lower = _loss_of(broker, surface, sizes, vertex)
    return (vertex, lower) if lower < loss else (size, loss)


@inline_kernel
def _size_to(surface: Surface, sizes: SizeRange, column: int) -> float:
    return float(sizes.side * (surface.shares[np.uintp(column)] * sizes.wealth - sizes.stock))


@inline_kernel
def _loss_in(broker: Broker, surface: Surface, sizes: SizeRange, column: int) -> float:
    level = on_axis(surface, sizes.wealth - fee(broker.fees, sizes.side, _size_to(surface, sizes, column)))
    return in_column(surface, row_near(surface, level, sizes.row), column, level)


@inline_kernel
def _loss_of(broker: Broker, surface: Surface, sizes: SizeRange, size: float) -> float:
    wealth = sizes.wealth - fee(broker.fees, sizes.side, size)
    return loss_near(surface, sizes.row, wealth, sizes.stock + sizes.side * size)


DEAREST_ORDER = 0.02
"""An order that only tidies the surplus waits while its fee would be more than this share of it."""


@inline_kernel
def is_secured(broker: Broker, rules: Rules, cash: float, stock: float) -> bool:
    """Whether one sale at most leaves the safe cash, and beside it the stock that `min_share` demands."""
    if not reaches(broker, (1 - rules.min_share) * (cash + stock), rules.safe_cash):
        return False
    liquid = cash + liquidation_value(broker, stock)
    return reaches(broker, (1 - rules.min_share) * liquid, rules.safe_cash) and liquid >= 0


@lean_kernel
def surplus_order(broker: Broker, rules: Rules, protected: float, cash: float, stock: float) -> tuple[Order, int]:
    wealth, step = cash + stock, step_of(broker)
    surplus, least, most = max(wealth - rules.safe_cash, 0.0), rules.min_share * wealth, broker.share * wealth
    wanted = rules.surplus_share * surplus
    target, most_sold = min(max(wanted, least), most), largest_sale(broker, rules, least, wealth, stock)
    sale = min(smallest_sale(broker.fees, stock - wanted, rules.surplus_share), most_sold)
    keep = round_up(broker, rules.safe_cash)
    if keep > 0 and cash + liquidation_value(broker, stock) >= keep + margin(broker):
        keep += margin(broker)
    is_safe = reaches(broker, cash, rules.safe_cash) or is_rounded_away(broker, rules.safe_cash - cash, stock)
    is_safe, too_much = is_safe and is_protected(broker, rules, protected, cash, stock), beyond_cap(broker, cash, stock)
    if cash < 0 or too_much or not is_safe:
        at_least = min(least_order(broker, rules), most_sold) if rules.min_order else 0.0
        order = sell_about(broker, max(sale, at_least), keep, cash, stock)
        if order.side == HOLD:
            return order, reasons.SECURED
        if cash < 0:
            return order, reasons.RAISE_CASH
        return order, reasons.STOCK_LIMIT if too_much and (is_safe or target == most) else reasons.SECURE
    too_little = lacks_stock(broker, rules, least, cash, stock)
    if not too_little and abs(stock - target) <= rules.drift * surplus + SMALLEST_ORDER * wealth + step:
        return no_order(cash, stock), reasons.SECURED
    if stock > target:
        order = sell_about(broker, sale, keep, cash, stock)
    else:
        size = largest_buy(broker.fees, wanted - stock, rules.surplus_share)
        size = max(size, largest_buy(broker.fees, least - stock, rules.min_share) + step if least > stock else 0.0)
        order = buy(broker, max(size, least_order(broker, rules) if too_little else 0.0), keep, cash, stock)
    if too_little and order.side == BUY and order.size > order.fee:
        return order, reasons.MIN_SHARE
    is_large = order.size >= rules.min_order or (order.side == SELL and order.stock == 0)
    if order.side != HOLD and is_large and order.fee <= DEAREST_ORDER * order.size:
        return order, reasons.SURPLUS
    return no_order(cash, stock), reasons.SECURED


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
    row, broker = row_near(surface, on_axis(surface, wealth), row), limited(broker, rules, protected, cash, stock)[0]
    if is_secured(broker, rules, cash, stock):
        order, reason = surplus_order(broker, rules, protected, cash, stock)
        return Trade(order, 0.0 if rules.stays_safe else _loss_after(surface, row, order), reason)
    most = most_stock(broker, rules, protected, wealth)
    least = min(rules.min_share * wealth, most)
    forced = _forcing_reason(broker, rules, protected, least, cash, stock)
    best = Trade(no_order(cash, stock), loss_near(surface, row, wealth, stock), reasons.HOLD)
    if forced == reasons.HOLD and len(rules.protected_cash) == 0:  # else the bound may be for another protected run
        smallest = min(max(rules.min_order, SMALLEST_ORDER * wealth), stock) if stock > 0 else 0.0
        if least_loss(surface, row, wealth - _cheapest_fee(broker, smallest)) >= best.loss - least_gain(
            rules, best.loss
        ):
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
    wealth, bar = cash + stock, best.loss - least_gain(rules, best.loss) if forced == reasons.HOLD else UNBOUNDED
    side, size = HOLD, 0.0
    for trying in (SELL, BUY):
        low, high = _sizes(broker, rules, trying, forced, least, most, cash, stock)
        if high > 0:
            tried, loss = best_size(broker, surface, SizeRange(trying, low, high, row, wealth, stock), bar)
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
    worth_it = order.size > order.fee and loss < best.loss - least_gain(rules, best.loss)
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
        own = limited(broker, rules, protected, wealth, 0.0)[0]
        most = most_stock(own, rules, protected, wealth)
        least = min(max(rules.min_share - rules.drift, 0.0) * wealth, most)
        free = Broker(broker.fees[:0], False, 1.0, own.share, own.cap, 0.0, 0.0, 0.0, 0.0, 1.0)
        loss = best_size(free, surface, SizeRange(BUY, least, most, row, wealth, 0.0), UNBOUNDED)[1]
        if protected <= 0 and own.cap > own.share:
            loss = min(loss, loss_near(surface, row, wealth, own.cap * wealth))
        surface.nodes[i, extra, LOSS] = loss
    fill_bends(surface.nodes[:, extra:, WEALTH_BEND], surface.wealth, surface.nodes[:, extra:, LOSS], True)
