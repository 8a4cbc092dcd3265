"""The most that an account may hold in stock at a review: the least of the plan's limit and four others."""

from goalfolio.core.kernels.compiling import Floats, inline_kernel, lean_kernel
from goalfolio.core.model.fees import BUY, SELL
from goalfolio.core.model.money import Broker, with_limit
from goalfolio.core.model.orders import charge
from goalfolio.core.review.rules import Rules, margin, most_stock

OF_PLAN, OF_EQUITY, OF_FALL, NEEDED_SOON, UNDER_LEVEL, OF_PROTECTION = range(6)
"""Which limit is the lowest."""
UNDER_LEVEL_SHARE = 0.2
"""Just under a protected level, a client would else bet everything on landing well above it."""


@inline_kernel
def limited(broker: Broker, rules: Rules, protected: float, cash: float, stock: float) -> tuple[Broker, int]:
    """The broker with the lowest limit, and which that is. `protected` is the cash P."""
    has_soon = len(rules.soon) > 0 and rules.soon[-1, 0] > 0
    if has_soon or rules.max_equity < 1 or broker.cushion < 1 or (rules.is_prudent and len(rules.protected_cash) > 0):
        share, cap, kind = _lowest(broker, rules, protected, cash, stock)
        return with_limit(broker, share, cap), kind
    return broker, OF_PLAN


@inline_kernel
def with_protection(broker: Broker, kind: int, rules: Rules, protected: float, wealth: float) -> tuple[float, int]:
    """For the reason of an answer: the share and the kind from `limited`, or those of protection if it is lower."""
    if protected > 0 and wealth > 0:
        share = most_stock(broker, rules, protected, wealth) / wealth
        if share < broker.share * (1 - 1e-9):
            return share, OF_PROTECTION
    return broker.share, kind


@lean_kernel
def _lowest(broker: Broker, rules: Rules, protected: float, cash: float, stock: float) -> tuple[float, float, int]:
    """An order's own fee lowers the wealth, so its target is the limit for the wealth after the dearest fee."""
    wealth, lowest, fall = max(cash + stock, 1e-300), (broker.share, broker.cap, OF_PLAN), 1 - rules.after_fall
    fee = max(charge(broker, BUY, max(cash, 0.0)), charge(broker, SELL, stock))
    if rules.max_equity < rules.equity:
        lowest = _lower(
            lowest, rules.max_equity / rules.equity, (rules.max_equity + rules.drift) / rules.equity, OF_EQUITY
        )
    if broker.cushion < 1:
        # The sale that follows a fall has its fee too.
        cap = max(broker.cushion - charge(broker, SELL, stock) / wealth, 0.0) / fall
        after_fees = max(broker.cushion - (fee + charge(broker, SELL, wealth) + margin(broker)) / wealth, 0.0) / fall
        # This cap moves with the wealth, by about a seventh in a usual month, however calm the portfolio.
        most = min(after_fees, cap)
        lowest = _lower(lowest, _within(most, max(rules.drift, most / 5)), cap, OF_FALL)
    if len(rules.soon) > 0:
        free = _free_share(rules.soon, wealth - fee), _free_share(rules.soon, wealth) + rules.drift
        lowest = _lower(lowest, *free, NEEDED_SOON)
    for level in rules.protected_cash[: len(rules.protected_cash) if rules.is_prudent else 0]:
        if level > protected:
            cap = max(UNDER_LEVEL_SHARE, (level - wealth) / fall / wealth, rules.min_share + rules.drift)
            return _lower(lowest, _within(cap, rules.drift), cap, UNDER_LEVEL)
    return lowest


@inline_kernel
def _within(cap: float, drift: float) -> float:
    """The share for a cap that must never be passed. Without room below it, each move of the market forces a sale."""
    return max(cap - drift, cap / 2)


@inline_kernel
def _lower(lowest: tuple[float, float, int], share: float, cap: float, kind: int) -> tuple[float, float, int]:
    return min(lowest[0], share), min(lowest[1], cap), kind if share < lowest[0] else lowest[2]


@inline_kernel
def _free_share(soon: Floats, wealth: float) -> float:
    """The share of this wealth that may be in stock. It is set aside for the nearest payments first."""
    wealth, before, in_cash = max(wealth, 1e-300), 0.0, 0.0
    for day in range(len(soon) if wealth < soon[-1, 0] else 0):
        if wealth < soon[day, 0]:
            return float(
                1 - (in_cash + (soon[day, 1] - in_cash) * (wealth - before) / (soon[day, 0] - before)) / wealth
            )
        before, in_cash = soon[day, 0], soon[day, 1]
    return float(1 - soon[-1, 1] / wealth)
