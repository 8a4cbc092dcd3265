"""The action at a review as one compiled function over arrays, for single questions, tables and simulations alike."""

from goalfolio.core.base.compiled import Floats, Records, lean_kernel
from goalfolio.core.choice.payments import choose
from goalfolio.core.choice.rebalancing import best_order, place
from goalfolio.core.choice.rules import Rules, cover, protected_level
from goalfolio.core.choice.surface import Surface, on_axis, row_of
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import cash_after, position_of, record
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.fees import HOLD
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import round_off, round_up, rounding_noise, whole_units
from goalfolio.core.model.orders import Order, affordable, liquidation_value, no_order

MERGES = 4
PRECISION = 8e-6
"""Of the hold range, as a share of the wealth."""


@lean_kernel
def decide_at_review(
    decisions: Records,
    accounts: Records,
    terms: Broker,
    rules: Rules,
    holding: Surface,
    curve: LossCurve,
    with_range: bool,
) -> None:
    """Fill a row of `decisions` for each account."""
    for k in range(len(accounts)):
        account, row = accounts[k], decisions[k]
        position = position_of(terms, account)
        broker, cash, stock = position.broker, position.cash, position.stock
        rests = account.between_reviews and cash + broker.reserve >= 0
        paid, order, reason, row.settled = 0.0, no_order(cash, stock), reasons.BETWEEN_REVIEWS, True
        if not rests:
            paid, (order, _, reason), row.value = choose(broker, rules, holding, curve, cash, stock)
            if order.side != HOLD:
                left = cash_after(broker, cash, paid)
                order, reason, row.settled = _settled(broker, rules, holding, order, reason, left, stock)
        record(row, account, position, paid, order, reason)
        if with_range:
            if rests or broker.lot > 0 or broker.buffer > 0:  # V knows none of these
                row.value = choose(terms, rules, holding, curve, cash, stock).loss
            row.allowed = affordable(broker, curve.paid[-1], cash, stock) / broker.units
            row.protected = _runs_protected(broker, rules, order, position.set_aside - broker.reserve, rests)
            wealth = max(order.cash, 0.0) + order.stock
            least = 0.0 if rests else hold_edge(broker, rules, holding, order, 0.0)
            most = wealth if rests else hold_edge(broker, rules, holding, order, wealth)
            row.min_stock, row.max_stock = min(least / broker.units, row.stock), max(most / broker.units, row.stock)


@lean_kernel
def fill_values(
    values: Floats, terms: Broker, rules: Rules, holding: Surface, curve: LossCurve, cash: Floats, stock: Floats
) -> None:
    """V for holdings in the plan's money, whose cash does not include the reserve."""
    for k in range(len(values)):
        in_cash, in_stock = whole_units(terms, cash[k] * terms.units)[0], whole_units(terms, stock[k] * terms.units)[0]
        values[k] = choose(terms, rules, holding, curve, in_cash, in_stock).loss


@lean_kernel
def _asked_again(broker: Broker, rules: Rules, holding: Surface, cash: float, stock: float) -> tuple[Order, float]:
    """The order for holdings that have paid the day's goals, and their protected cash."""
    protected = 0.0
    if len(rules.protected_cash):
        protected = protected_level(broker, rules, max(cash + liquidation_value(broker, stock), 0.0))
    row = row_of(holding, on_axis(holding, cash + stock))
    return best_order(broker, rules, holding, row, protected, cash, stock).order, protected


@lean_kernel
def _settled(
    broker: Broker, rules: Rules, holding: Surface, first: Order, reason: int, cash: float, stock: float
) -> tuple[Order, int, bool]:
    """The one order after which the advice is to hold, its reason, and whether there is such an order.

    A second order is merged into the first. If that does not end, an order that no guarantee forces is dropped.
    """
    order, is_optional = first, reason in (reasons.INVEST, reasons.LOWER_RISK, reasons.SURPLUS)
    for _ in range(MERGES):
        second, protected = _asked_again(broker, rules, holding, order.cash, order.stock)
        if second.side == HOLD:
            return order, reason, True
        # The fee that is saved adds to the wealth, and so to the stock that min_share demands.
        saved = round_up(broker, rules.min_share * second.fee) if second.stock > 0 else 0.0
        size = max(first.side * (second.stock + saved - stock), 0.0)
        order = place(broker, rules, protected, first.side, size, cash, stock)
        if order.side == HOLD or (is_optional and order.stock > 0 and order.size < max(rules.min_order, order.fee)):
            break
    if is_optional:
        return no_order(cash, stock), reasons.SECURED if reason == reasons.SURPLUS else reasons.HOLD, True
    return first, reason, False


@lean_kernel
def _runs_protected(broker: Broker, rules: Rules, order: Order, odd_cash: float, rests: bool) -> int:
    """Between reviews a part of the worst fall may have happened, so it is enough that a sale would secure the run."""
    cash = order.cash + odd_cash
    sure = cash + liquidation_value(broker, order.stock) if rests else cover(broker, rules, cash, order.stock)
    return runs_reached(broker, rules, sure)


@lean_kernel
def runs_reached(broker: Broker, rules: Rules, sure: float) -> int:
    runs = 0
    for level in rules.protected_cash:
        runs += max(sure, 0.0) >= level - max(rounding_noise(broker, level), 0.5 if broker.rounds else 0.0)
    return runs


@lean_kernel
def hold_edge(broker: Broker, rules: Rules, holding: Surface, order: Order, end: float) -> float:
    """How far the stock can move towards `end`, at the same wealth, before an order is needed."""
    wealth, inside, outside = order.cash + order.stock, order.stock, end
    stride, found = round_up(broker, wealth / 50), order.cash < 0
    while not found and inside != end:
        outside = min(max(end, inside - stride), inside + stride)
        found = _asked_again(broker, rules, holding, wealth - outside, outside)[0].side != HOLD
        inside, stride = inside if found else outside, min(2 * stride, round_up(broker, wealth / 8))
    while order.cash >= 0 and abs(outside - inside) > max(PRECISION * wealth, 1.0 if broker.rounds else 1e-300):
        middle = round_off(broker, (inside + outside) / 2)
        holds = _asked_again(broker, rules, holding, wealth - middle, middle)[0].side == HOLD
        inside, outside = (middle, outside) if holds else (inside, middle)
    return inside
