"""Once every goal is secure, H is flat and can advise nothing. The client then follows the plan's `surplus_share`."""

from goalfolio.core.base.compiled import inline_kernel, lean_kernel
from goalfolio.core.choice.rules import Rules, is_protected, margin, reaches
from goalfolio.core.model import reasons
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import BUY, HOLD, SELL, smallest_sale
from goalfolio.core.model.money import round_up
from goalfolio.core.model.orders import (
    Order,
    beyond_cap,
    buy,
    is_rounded_away,
    liquidation_value,
    no_order,
    sell,
    step_of,
)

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
    surplus, least = max(wealth - rules.safe_cash, 0.0), rules.min_share * wealth
    target = min(max(rules.surplus_share * surplus, least + step if least > 0 else 0.0), broker.share * wealth)
    keep = round_up(broker, rules.safe_cash)
    if keep > 0 and cash + liquidation_value(broker, stock) >= keep + margin(broker):
        keep += margin(broker)
    is_safe = reaches(broker, cash, rules.safe_cash) or is_rounded_away(broker, rules.safe_cash - cash, stock)
    too_much = beyond_cap(broker, cash, stock)
    if cash < 0 or too_much or not (is_safe and is_protected(broker, rules, protected, cash, stock)):
        wanted = min(rules.min_order + step, stock - least - step if least > 0 else stock)
        order = sell(broker, max(stock - target, wanted), keep, cash, stock)
        if order.side == HOLD:
            return order, reasons.SECURED
        if cash < 0:
            return order, reasons.RAISE_CASH
        return order, reasons.STOCK_LIMIT if too_much and target == broker.share * wealth else reasons.SECURE
    too_little = stock < least - (rules.drift + 1e-9) * wealth - step
    if not too_little and abs(stock - target) <= rules.drift * surplus + 1e-6 * wealth + step:
        return no_order(cash, stock), reasons.SECURED
    if stock > target:
        size = smallest_sale(broker.fees, stock - target, rules.surplus_share)
        order = sell(broker, min(size, stock - least - step) if least > 0 else size, keep, cash, stock)
    else:
        order = buy(broker, max(target - stock, rules.min_order + step if too_little else 0.0), keep, cash, stock)
    if too_little and order.side == BUY and order.size > order.fee:
        return order, reasons.MIN_SHARE
    is_large = order.size >= rules.min_order or (order.side == SELL and order.stock == 0)
    if order.side != HOLD and is_large and order.fee <= DEAREST_ORDER * order.size:
        return order, reasons.SURPLUS
    return no_order(cash, stock), reasons.SECURED
