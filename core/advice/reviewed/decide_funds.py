"""The action for an account with a menu: at most one order for each fund."""

from typing import Any

from goalfolio.core.advice.reviewed.decide import MERGES, hold_edge, runs_reached
from goalfolio.core.base.compiled import Records, inline_kernel, lean_kernel
from goalfolio.core.choice.portfolios import Basket, Layers, as_one_asset, choose_basket, is_optional, stance_in
from goalfolio.core.choice.rules import Rules
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import cash_after
from goalfolio.core.model.basket_orders import Demands, debt_at_worst_fills, set_exactly, size_orders
from goalfolio.core.model.baskets import basis_after, close_account, open_account, sure_value, value_and_proceeds
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.funds import FundTerms
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import round_down, round_up, rounding_noise
from goalfolio.core.model.orders import no_order
from goalfolio.core.model.weights import nearest_portfolio


@lean_kernel
def decide_by_fund(
    decisions: Records,
    orders: Records,
    accounts: Records,
    holdings: Records,
    plans_broker: Broker,
    rules: Rules,
    terms: FundTerms,
    layers: Layers,
    curve: LossCurve,
    no_payment: LossCurve,
    scratch: Records,
    with_range: bool,
) -> None:
    """Fill a row of `decisions` and of `orders` for each account. `scratch` has room for two accounts' lines."""
    lines, again = scratch[0], scratch[1]
    for k in range(len(accounts)):
        account, row = accounts[k], decisions[k]
        position, raised = open_account(plans_broker, terms, account, holdings[k], lines)
        broker, cash = position.broker, position.cash
        basket = choose_basket(broker, rules, terms, layers, curve, lines, cash)
        paid, left, portfolio, reason, row.settled = basket.paid, basket.cash, basket.portfolio, basket.reason, True
        rests = account.between_reviews and cash + broker.reserve >= 0
        if rests:
            left, reason = cash, reasons.BETWEEN_REVIEWS
            _cancel(broker, terms, lines)
        elif paid > 0 or _trades(lines):
            left, portfolio, reason, row.settled = _settled(
                broker, rules, terms, layers, no_payment, lines, again, basket, cash
            )
        if not _trades(lines):
            portfolio = nearest_portfolio(terms, lines, layers.allowed, value_and_proceeds(broker, terms, lines)[0])[0]
            reason = reason if rests or reason == reasons.SECURED else reasons.HOLD
        close_account(row, orders[k], account, holdings[k], position, lines, paid, left, portfolio)
        row.reason, row.value = reason, basket.loss
        if with_range:
            row.allowed = min(curve.paid[-1], max(cash + raised, 0.0)) / broker.units
            debt = debt_at_worst_fills(broker, terms, lines, cash - paid)
            row.buffered = debt <= rounding_noise(broker, cash + raised) or not _trades(lines)
            sure = left + (raised if rests else sure_value(broker, terms, lines, rules.discount))
            row.protected = runs_reached(broker, rules, sure + position.set_aside - broker.reserve)
            _fill_range(row, broker, rules, terms, layers, lines, again, left, max(portfolio, 0), rests)


@inline_kernel
def _trades(lines: Records) -> bool:
    trades = False
    for f in range(len(lines)):
        trades |= lines[f].order != 0
    return trades


@inline_kernel
def _cancel(broker: Broker, terms: FundTerms, lines: Records) -> None:
    for f in range(len(lines)):
        set_exactly(broker, terms, lines, f, 0.0)


@inline_kernel
def _after_orders(again: Records, lines: Records) -> None:
    for f in range(len(lines)):
        line, after = lines[f], again[f]
        after.value, after.basis = line.value + line.order, basis_after(line)
        after.unsellable, after.price, after.lot = line.unsellable, line.price, line.lot


@lean_kernel
def _settled(
    broker: Broker,
    rules: Rules,
    terms: FundTerms,
    layers: Layers,
    no_payment: LossCurve,
    lines: Records,
    again: Records,
    first: Basket,
    cash: float,
) -> tuple[float, int, int, bool]:
    """Merge what would be ordered next into the orders, until the advice after them is to hold.

    Returns the cash that they leave, their portfolio and reason, and whether that ended. If not, optional orders are
    dropped.
    """
    cash, left, portfolio = cash_after(broker, cash, first.paid), first.cash, first.portfolio
    demands, reason = first.demands, first.reason if _trades(lines) else reasons.HOLD
    for f in range(len(lines)):
        lines[f].first_order = lines[f].order
    for _ in range(MERGES):
        _after_orders(again, lines)
        second = choose_basket(broker, rules, terms, layers, no_payment, again, left)
        if not _trades(again):
            return left, portfolio, reason, True
        for f in range(len(lines)):
            lines[f].target = again[f].value + again[f].order
        portfolio, smallest = second.portfolio, min(demands.smallest, second.demands.smallest)
        if reason == reasons.HOLD or (_is_voluntary(reason) and smallest < demands.smallest / 2):
            reason = second.reason
        demands = Demands(demands.cash, demands.protected, demands.discount, smallest, demands.min_order)
        left = size_orders(broker, terms, lines, terms.weights[portfolio], cash, demands)[0]
    for f in range(len(lines)):
        lines[f].target = lines[f].value
    unforced = size_orders(broker, terms, lines, terms.weights[portfolio], cash, first.demands)[0]
    held = nearest_portfolio(terms, lines, layers.allowed, value_and_proceeds(broker, terms, lines)[0])[0]
    if _is_voluntary(first.reason) and layers.allowed[held] and not _trades(lines):
        return unforced, portfolio, first.reason, True
    for f in range(len(lines)):
        set_exactly(broker, terms, lines, f, lines[f].first_order)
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
    layers: Layers,
    lines: Records,
    again: Records,
    cash: float,
    portfolio: int,
    rests: bool,
) -> None:
    """The hold range within the portfolio that is held, as if it were one asset."""
    _after_orders(again, lines)
    value, raised = value_and_proceeds(broker, terms, again)
    own, own_rules, surface = stance_in(broker, rules, layers, portfolio)
    held = no_order(cash, as_one_asset(own, raised))
    wealth, gross = max(cash, 0.0) + held.stock, max(cash, 0.0) + value
    least = (
        0.0 if rests else hold_edge(own, own_rules, surface, held, 0.0) * (value / held.stock if held.stock else 1.0)
    )
    most = gross if rests else value + hold_edge(own, own_rules, surface, held, wealth) - held.stock
    row.min_stock = min(round_up(broker, least) / broker.units, row.stock)
    row.max_stock = max(round_down(broker, most if rests else min(most, broker.cap * gross)) / broker.units, row.stock)
