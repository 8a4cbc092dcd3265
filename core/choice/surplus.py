"""Once every goal is secure, H is flat and can advise nothing. The client then follows the plan's `surplus_share`."""

from goalfolio.core.base.compiled import inline_kernel, lean_kernel
from goalfolio.core.choice.rules import (
    SMALLEST_ORDER,
    Rules,
    is_protected,
    lacks_stock,
    largest_sale,
    least_order,
    margin,
    reaches,
    sell_about,
)
from goalfolio.core.model import reasons
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import BUY, HOLD, SELL, largest_buy, smallest_sale
from goalfolio.core.model.money import round_up
from goalfolio.core.model.orders import Order, beyond_cap, buy, is_rounded_away, liquidation_value, no_order, step_of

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
