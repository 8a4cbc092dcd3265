"""The decision for a real account, in whole cents and lots: for single questions, grids and simulations alike.

It makes the solver's own choice, and then merges any second order into the first. With a menu it does so fund by fund.
"""

from typing import Any

import numpy as np

from goalfolio.core.kernels.compiling import Floats, Records, inline_kernel, kernel, lean_kernel
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import Account, cash_after, record, rounded_account
from goalfolio.core.model.baskets import (
    LEG,
    Demands,
    basis_after,
    close_account,
    debt_at_worst_fills,
    kept_and_deferred,
    nearest_portfolio,
    open_account,
    set_exactly,
    size_orders,
    sure_value,
    value_and_proceeds,
)
from goalfolio.core.model.fees import HOLD
from goalfolio.core.model.funds import FundTerms, with_allowance
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import Broker, round_down, round_off, round_up, rounding_noise, with_fees, with_limit
from goalfolio.core.model.orders import Order, affordable, liquidation_value, no_order
from goalfolio.core.review.conditions import Ahead, Situated, room_for, situate, surface_for
from goalfolio.core.review.limits import limited, with_protection
from goalfolio.core.review.orders import best_order, place
from goalfolio.core.review.payments import choose
from goalfolio.core.review.portfolios import (
    Basket,
    Deferral,
    MenuTerms,
    as_one_asset,
    choose_basket,
    is_optional,
    terms_in,
)
from goalfolio.core.review.rules import Rules, cover, protected_level
from goalfolio.core.review.surface import Surface, on_axis, row_of

MERGES = 4
PRECISION = 8e-6
"""Of the hold range, as a share of the wealth."""


@kernel
def decide_at_review(
    decisions: Records,
    accounts: Records,
    portfolio: int,
    terms: Broker,
    rules: Rules,
    holding: Surface,
    curve: LossCurve,
    ahead: Ahead,
    by_state: Floats,
    with_range: bool,
) -> None:
    """Fill a row of `decisions` for each account. The named tuples may come as plain ones, which pass faster."""
    planned = Situated(Rules(*rules), by_state[0], LossCurve(*curve), 1.0, 0.0)
    room, rest = room_for(planned.rules, by_state, planned.curve), (Broker(*terms), Surface(*holding), Ahead(*ahead))
    _decide_each(decisions, accounts, portfolio, planned, room, *rest, by_state, with_range)


@inline_kernel
def _conditions(account: Account) -> tuple[float, float, float]:
    return account.price_gap, account.yield_gap, account.inflation_gap


@lean_kernel
def _decide_each(
    decisions: Records,
    accounts: Records,
    portfolio: int,
    planned: Situated,
    room: Situated,
    terms: Broker,
    frame: Surface,
    ahead: Ahead,
    by_state: Floats,
    with_range: bool,
) -> None:
    own, seen = planned, (0.0, 0.0, 0.0)
    for k in range(len(accounts)):
        account, row = accounts[k], decisions[k]
        if _conditions(account) != seen:
            own, seen = situate(room, account, terms, frame, planned.curve, ahead, by_state), _conditions(account)
        exact, rules, curve = rounded_account(terms, account), own.rules, own.curve
        cash, stock, kept = exact.cash, exact.stock, account.kept * exact.broker.units
        broker = with_limit(exact.broker, 0.0, 1.0) if kept > 0 else exact.broker  # a buy would be kept too
        holding, factor = surface_for(own, frame, portfolio, cash + stock, curve.paid[-1], kept, ahead)
        rests = account.between_reviews and cash + broker.reserve >= 0
        paid, order, reason, row.settled = 0.0, no_order(cash, stock), reasons.BETWEEN_REVIEWS, True
        if not rests:
            paid, (order, _, reason), row.value = choose(broker, rules, holding, curve, cash, stock)
            if paid < curve.paid[-1]:  # H as the next question will read it
                holding = surface_for(own, frame, portfolio, cash + stock, paid, kept, ahead)[0]
            if order.side != HOLD:
                left = cash_after(broker, cash, paid)
                order, reason, row.settled = _settled(broker, rules, holding, order, reason, left, stock)
        record(row, account, exact, paid, order, reason)
        if with_range:
            if rests or broker.lot > 0 or broker.buffer > 0:  # V knows none of these
                row.value = choose(with_fees(broker, broker.fees), rules, holding, curve, cash, stock).loss
            row.allowed = affordable(broker, curve.paid[-1], cash, stock) / broker.units
            row.protected = _runs_protected(broker, rules, order, exact.set_aside - broker.reserve, rests)
            protected = protected_level(broker, rules, max(order.cash + liquidation_value(broker, order.stock), 0.0))
            lowest, kind = limited(broker, rules, protected, order.cash, order.stock)
            wealth = max(order.cash, 0.0) + order.stock
            row.limit, row.limited_by = with_protection(lowest, kind, rules, protected, wealth)
            least = 0.0 if rests else hold_edge(broker, rules, holding, order, 0.0)
            most = wealth if rests else hold_edge(broker, rules, holding, order, wealth)
            row.min_stock, row.max_stock = min(least / broker.units, row.stock), max(most / broker.units, row.stock)
        row.value *= factor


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
        order = place(
            limited(broker, rules, protected, cash, stock)[0], rules, protected, first.side, size, cash, stock
        )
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


@kernel
def decide_by_fund(
    decisions: Records,
    orders: Records,
    accounts: Records,
    holdings: Records,
    broker: Broker,
    rules: Rules,
    terms: FundTerms,
    menu: MenuTerms,
    curve: LossCurve,
    no_payment: LossCurve,
    ahead: Ahead,
    by_state: Floats,
    with_range: bool,
) -> None:
    """Fill a row of `decisions` and of `orders` for each account."""
    planned = Situated(Rules(*rules), by_state[0], LossCurve(*curve), 1.0, 0.0)
    room, legs = room_for(planned.rules, by_state, planned.curve), np.empty((2, holdings.shape[1]), LEG)
    own_menu = MenuTerms(*menu[:-2], menu.room.copy(), menu.deferral)
    rest = Broker(*broker), FundTerms(*terms), own_menu, LossCurve(*no_payment), Ahead(*ahead)
    _decide_each_by_fund(decisions, orders, accounts, holdings, planned, room, *rest, by_state, legs, with_range)


@lean_kernel
def _decide_each_by_fund(
    decisions: Records,
    orders: Records,
    accounts: Records,
    holdings: Records,
    planned: Situated,
    room: Situated,
    plans_broker: Broker,
    plans_terms: FundTerms,
    plans_menu: MenuTerms,
    no_payment: LossCurve,
    ahead: Ahead,
    by_state: Floats,
    scratch: Records,
    with_range: bool,
) -> None:
    legs, again, frame, own, seen = scratch[0], scratch[1], plans_menu.first, planned, (0.0, 0.0, 0.0)
    for k in range(len(accounts)):
        account, row = accounts[k], decisions[k]
        if _conditions(account) != seen:
            own, seen = (
                situate(room, account, plans_broker, frame, planned.curve, ahead, by_state),
                _conditions(account),
            )
        terms = with_allowance(plans_terms, account.allowance * plans_broker.units)
        exact, raised = open_account(plans_broker, terms, account, holdings[k], legs)
        broker, cash, rules, curve = exact.broker, exact.cash, own.rules, own.curve
        first, factor = surface_for(own, frame, 0, cash + raised, curve.paid[-1], 0.0, ahead)
        menu = MenuTerms(first, own.nodes, *plans_menu[2:])
        basket = choose_basket(broker, rules, terms, menu, curve, legs, cash)
        paid, left, portfolio, reason, row.settled = basket.paid, basket.cash, basket.portfolio, basket.reason, True
        menu = MenuTerms(surface_for(own, frame, 0, cash + raised, paid, 0.0, ahead)[0], *menu[1:])
        rests = account.between_reviews and cash + broker.reserve >= 0
        if rests:
            left, reason = cash, reasons.BETWEEN_REVIEWS
            _cancel(broker, terms, legs)
        elif paid > 0 or _trades(legs):
            left, portfolio, reason, row.settled = _settled_basket(
                broker, rules, terms, menu, no_payment, legs, again, basket, cash
            )
        if not _trades(legs):
            portfolio = nearest_portfolio(terms, legs, menu.allowed, value_and_proceeds(broker, terms, legs)[0])[0]
            reason = reason if rests or reason == reasons.SECURED else reasons.HOLD
        if with_range and reason == reasons.HOLD and paid == 0 and terms.gains_tax > 0:
            _after_orders(terms, again, legs)
            if kept_and_deferred(broker, terms, again)[1] > 0:
                untaxed = MenuTerms(*menu[:-1], Deferral(0.0, 0.0, menu.deferral.as_wealth))
                choose_basket(broker, rules, terms, untaxed, curve, again, cash)
                reason = reasons.TAX if _trades(again) else reason
        close_account(row, orders[k], account, holdings[k], exact, legs, paid, left, portfolio)
        row.reason, row.value = reason, factor * basket.loss
        row.limit, row.limited_by = basket.limit, basket.limited_by
        if with_range:
            row.allowed = min(curve.paid[-1], max(cash + raised, 0.0)) / broker.units
            debt = debt_at_worst_fills(broker, terms, legs, cash - paid)
            row.buffered = debt <= rounding_noise(broker, cash + raised) or not _trades(legs)
            sure = left + (raised if rests else sure_value(broker, terms, legs, rules.discount))
            row.protected = runs_reached(broker, rules, sure + exact.set_aside - broker.reserve)
            _fill_range(row, broker, rules, terms, menu, legs, again, left, max(portfolio, 0), rests)


@inline_kernel
def _trades(legs: Records) -> bool:
    trades = False
    for f in range(len(legs)):
        trades |= legs[f].order != 0
    return trades


@inline_kernel
def _cancel(broker: Broker, terms: FundTerms, legs: Records) -> None:
    for f in range(len(legs)):
        set_exactly(broker, terms, legs, f, 0.0)


@inline_kernel
def _after_orders(terms: FundTerms, again: Records, legs: Records) -> float:
    """Fills in the legs that the orders leave, and returns what is left of the allowance."""
    gains = 0.0
    for f in range(len(legs)):
        leg, after = legs[f], again[f]
        after.value, after.basis, gains = leg.value + leg.order, basis_after(leg), gains + leg.gain
        after.unsellable, after.price, after.lot, after.keep = leg.unsellable, leg.price, leg.lot, leg.keep
        after.lot_price, after.first_lot, after.lot_count = leg.lot_price, leg.first_lot, leg.lot_count
        after.sold, after.gain = max(-leg.order, 0.0), 0.0
    return max(terms.allowance - max(gains, 0.0), 0.0)


@lean_kernel
def _settled_basket(
    broker: Broker,
    rules: Rules,
    terms: FundTerms,
    menu: MenuTerms,
    no_payment: LossCurve,
    legs: Records,
    again: Records,
    first: Basket,
    cash: float,
) -> tuple[float, int, int, bool]:
    """Merge what would be ordered next into the orders, until the advice after them is to hold.

    Returns the cash that they leave, their portfolio and reason, and whether that ended. If not, optional orders are
    dropped.
    """
    cash, left, portfolio = cash_after(broker, cash, first.paid), first.cash, first.portfolio
    demands, reason = first.demands, first.reason if _trades(legs) else reasons.HOLD
    for f in range(len(legs)):
        legs[f].first_order = legs[f].order
    for _ in range(MERGES):
        later_terms = with_allowance(terms, _after_orders(terms, again, legs))
        second = choose_basket(broker, rules, later_terms, menu, no_payment, again, left)
        if not _trades(again):
            return left, portfolio, reason, True
        for f in range(len(legs)):
            legs[f].target = again[f].value + again[f].order
        portfolio, smallest = second.portfolio, min(demands.smallest, second.demands.smallest)
        if reason == reasons.HOLD or (_is_voluntary(reason) and smallest < demands.smallest / 2):
            reason = second.reason
        demands = Demands(*demands[:3], smallest, *demands[4:])
        left = size_orders(first.broker, terms, legs, terms.weights[portfolio], cash, demands)[0]
    for f in range(len(legs)):
        legs[f].target = legs[f].value
    unforced = size_orders(first.broker, terms, legs, terms.weights[portfolio], cash, first.demands)[0]
    held = nearest_portfolio(terms, legs, menu.allowed, value_and_proceeds(broker, terms, legs)[0])[0]
    if _is_voluntary(first.reason) and menu.allowed[held] and not _trades(legs):
        return unforced, portfolio, first.reason, True
    for f in range(len(legs)):
        set_exactly(broker, terms, legs, f, legs[f].first_order)
    return first.cash, first.portfolio, first.reason, False


@inline_kernel
def _is_voluntary(reason: int) -> bool:
    return is_optional(reason) or reason in (reasons.SWITCH, reasons.REBALANCE)


@lean_kernel
def _fill_range(
    row: Any,
    broker: Broker,
    rules: Rules,
    terms: FundTerms,
    menu: MenuTerms,
    legs: Records,
    again: Records,
    cash: float,
    portfolio: int,
    rests: bool,
) -> None:
    """The hold range within the portfolio that is held, as if it were one asset."""
    terms = with_allowance(terms, _after_orders(terms, again, legs))
    (value, raised), (kept, deferred) = (
        value_and_proceeds(broker, terms, again),
        kept_and_deferred(broker, terms, again),
    )
    own, own_rules, surface = terms_in(broker, rules, menu, portfolio, deferred, raised + kept)
    held = no_order(cash, as_one_asset(own, raised + kept))
    wealth, gross = max(cash, 0.0) + held.stock, max(cash, 0.0) + value
    least = (
        0.0 if rests else hold_edge(own, own_rules, surface, held, 0.0) * (value / held.stock if held.stock else 1.0)
    )
    most = gross if rests else value + hold_edge(own, own_rules, surface, held, wealth) - held.stock
    row.min_stock = min(round_up(broker, least) / broker.units, row.stock)
    row.max_stock = max(round_down(broker, most if rests else min(most, broker.cap * gross)) / broker.units, row.stock)
