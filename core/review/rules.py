"""The rules that bind at one review, and above all the protection of the sums that a client must have."""

from typing import NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, lean_kernel
from goalfolio.core.model.fees import SELL, smallest_sale
from goalfolio.core.model.money import ROUNDED_AWAY, Broker, round_down, rounding_noise
from goalfolio.core.model.orders import Order, charge, sell, step_of

SMALLEST_ORDER = 2e-3
"""Of the wealth. Without a fixed fee, nothing else would stop an order of a few cents."""


class Rules(NamedTuple):
    """The upper stock limit and the fees are the `Broker`'s."""

    after_fall: float
    equity: float
    """Of the portfolio that is held: the share of its value that the worst fall leaves, and its part in equities."""
    max_equity: float
    is_prudent: bool
    """Whether the stock is limited under a protected level."""
    min_share: float
    drift: float
    surplus_share: float
    min_order: float
    least_gain: float
    relative_gain: float
    """An order or a cut is not made unless it saves more loss than the first, and this share of the loss on top."""
    stays_safe: bool
    """Whether safe cash means no loss. A later `min_share`, a leftover or uncertain prices each put an end to that."""
    protected_cash: Floats
    """The cash that, with interest and deposits, pays what the first protected goal owes, the first two, and so on."""
    soon: Floats
    """For each due date within `cash_months`: what is set aside up to it, and how much of that may not be in stock."""
    safe_cash: float
    """The cash from which the rule for the surplus decides, as every later goal is secure; UNBOUNDED if none does."""
    discount: float
    """Today's value of cash that a sale raises at the next review."""
    spare: float
    rests: float
    """Today's value of the deposits to come less the later sums that must be paid; and that of the other later sums."""


@inline_kernel
def least_gain(rules: Rules, loss: float) -> float:
    return rules.least_gain + rules.relative_gain * loss


@inline_kernel
def margin(broker: Broker) -> float:
    """What is kept beyond a level that must be met, so that rounding the interest cannot undo it."""
    return ROUNDED_AWAY if broker.rounds else 0.0


@inline_kernel
def reaches(broker: Broker, money: float, level: float) -> bool:
    """Cash is rounded down and a level is not, so less than one minor unit short is not short."""
    return money >= level - rounding_noise(broker, level) or (broker.rounds and money > level - 1)


@inline_kernel
def protected_level(broker: Broker, rules: Rules, liquid: float) -> float:
    """P: the cash for the longest run of protected goals that `liquid` can secure, or 0."""
    protected = 0.0
    for level in rules.protected_cash:
        if not reaches(broker, liquid + margin(broker), level):
            break
        protected = level
    return protected


@lean_kernel
def cover(broker: Broker, rules: Rules, cash: float, stock: float) -> float:
    """What the account is sure to be worth, after the worst fall and a sale of what is left."""
    fallen = round_down(broker, rules.after_fall * stock)
    return cash + rules.discount * max(fallen - charge(broker, SELL, fallen), 0.0)


@inline_kernel
def is_protected(broker: Broker, rules: Rules, protected: float, cash: float, stock: float) -> bool:
    if protected <= 0 or reaches(broker, cash, protected):
        return True
    return cover(broker, rules, cash, stock) >= protected + margin(broker) / 2 - rounding_noise(broker, protected)


@lean_kernel
def most_stock(broker: Broker, rules: Rules, protected: float, wealth: float) -> float:
    """About the most of this wealth that protection and the limit allow in stock."""
    most = broker.share * max(wealth, 0.0)
    if protected <= 0:
        return most
    cushion, at_risk = wealth - protected - margin(broker), 1 - rules.discount * rules.after_fall
    stock = min(cushion / at_risk, most)
    cost = charge(broker, SELL, rules.after_fall * stock)
    return min(max(cushion, (cushion - rules.discount * cost) / at_risk, 0.0), most)


@inline_kernel
def lacks_stock(broker: Broker, rules: Rules, least: float, cash: float, stock: float) -> bool:
    """Whether stock is more than the drift below `least`: what `min_share` demands, or as much as protection allows."""
    wealth = cash + stock
    leeway = 1e-9 if least >= rules.min_share * wealth else SMALLEST_ORDER
    return stock < least - (rules.drift + leeway) * wealth - step_of(broker)


@inline_kernel
def largest_sale(broker: Broker, rules: Rules, least: float, wealth: float, stock: float) -> float:
    """The most that can be sold and leave `least`, which falls with the fee if it is the `min_share` of the wealth."""
    if least <= 0:
        return stock
    fee_share = rules.min_share if least >= rules.min_share * wealth else 0.0
    return min(smallest_sale(broker.fees, stock - least, fee_share), stock) - step_of(broker)


@inline_kernel
def least_order(broker: Broker, rules: Rules) -> float:
    """The least size that is still `min_order` once it is rounded to lots and minor units."""
    if broker.lot > 0 and rules.min_order > 0:
        return rules.min_order + step_of(broker)
    return float(np.ceil(rules.min_order)) if broker.rounds else rules.min_order


@inline_kernel
def sell_about(broker: Broker, size: float, keep: float, cash: float, stock: float) -> Order:
    """As `sell`, but a sale of everything leaves no odd lot."""
    return sell(broker, size + broker.lot if size >= stock else size, keep, cash, stock)
