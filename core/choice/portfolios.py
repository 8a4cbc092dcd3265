"""The choice among portfolios, for an account that holds several funds or owes tax on its gains.

`choose` sees one sum of stock. It is asked for each portfolio, with the stock at what the funds would raise after fees
and tax, less the cost of moving them there. The best answer is then spread over the funds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Ints, Records, inline_kernel, lean_kernel
from goalfolio.core.choice.payments import Choice, choose, payment_bounds
from goalfolio.core.choice.rebalancing import Trade
from goalfolio.core.choice.rules import SMALLEST_ORDER, Rules, margin, protected_level, reaches
from goalfolio.core.choice.schedule import Stance
from goalfolio.core.choice.surface import Surface, least_loss, on_axis, row_of
from goalfolio.core.choice.surplus import DEAREST_ORDER
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import cash_after
from goalfolio.core.model.basket_orders import Demands, size_orders
from goalfolio.core.model.baskets import value_and_proceeds
from goalfolio.core.model.broker import Broker, with_fees
from goalfolio.core.model.fees import BUY, HOLD, SELL, UNBOUNDED, smallest_sale
from goalfolio.core.model.funds import FundTerms, fund_fee, gains_tax
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import round_up
from goalfolio.core.model.orders import no_order
from goalfolio.core.model.weights import nearest_portfolio, spread

KEEPING, RESTORING = 0.9, 0.5
"""The shares of a portfolio's tolerance within which an order leaves the weights, and a move puts them."""


class Layers(NamedTuple):
    """The `Stance` of each of K portfolios, as arrays."""

    first: Surface
    nodes: Floats
    """(K, rows, columns + 1, 3)"""
    fees: Floats
    pieces: Ints
    """(K, pieces, 5) and (K,): each portfolio's table of fees, and its length."""
    after_falls: Floats
    allowed: NDArray[np.bool_]
    deferral: float
    """What it costs to pay a unit of tax today rather than at the goals."""


class Basket(NamedTuple):
    """The outcome of a review. Its orders are in the account's lines."""

    paid: float
    cash: float
    portfolio: int
    reason: int
    loss: float
    demands: Demands


def layers_of(stances: Sequence[Stance], allowed: NDArray[np.bool_], deferral: float) -> Layers:
    pieces = np.array([len(each.broker.fees) for each in stances])
    fees = np.zeros((len(stances), pieces.max(), 5))
    for table, each in zip(fees, stances, strict=True):
        table[: len(each.broker.fees)] = each.broker.fees
    nodes, after_falls = np.array([each.holding.nodes for each in stances]), [each.rules.after_fall for each in stances]
    return Layers(stances[0].holding, nodes, fees, pieces, np.array(after_falls), allowed, deferral)


@inline_kernel
def stance_in(broker: Broker, rules: Rules, layers: Layers, k: int) -> tuple[Broker, Rules, Surface]:
    first = layers.first
    own_rules = Rules(
        rules.min_share,
        rules.drift,
        rules.surplus_share,
        rules.min_order,
        rules.safe_cash,
        rules.protected_cash,
        layers.after_falls[k],
        rules.discount,
        rules.least_gain,
        rules.stays_safe,
    )
    surface = Surface(first.wealth, first.shares, layers.nodes[k], first.scale, first.slack)
    return with_fees(broker, layers.fees[k][: layers.pieces[k]]), own_rules, surface


@inline_kernel
def as_one_asset(own: Broker, raised: float) -> float:
    """The stock that would raise as much as the funds do."""
    return round_up(own, smallest_sale(own.fees, raised, 1.0))


@lean_kernel
def choose_basket(
    broker: Broker, rules: Rules, terms: FundTerms, layers: Layers, curve: LossCurve, lines: Records, cash: float
) -> Basket:
    value, raised = value_and_proceeds(broker, terms, lines)
    liquid = max(cash + raised, 0.0)
    _, forced, protected, most = payment_bounds(broker, rules, curve, liquid)
    held, off = nearest_portfolio(terms, lines, layers.allowed, value)
    choice, best, stock, moves = _best_portfolio(
        broker, rules, terms, layers, curve, lines, cash, value, raised, held, off
    )
    order, reason, paid = choice.trade.order, choice.trade.reason, min(max(choice.paid, forced), most)
    left = cash_after(broker, cash, paid)
    if order.side == BUY and 0 <= left < 2 * broker.buffer * value:  # the buffer of an earlier switch leaves as much
        order, reason = no_order(left, stock), reasons.HOLD
    total = value + order.size if order.side == BUY else value if order.side == HOLD else value * order.stock / stock
    tolerance = terms.tolerances[best] * (RESTORING if moves else KEEPING)
    total = min(total, broker.share * max(left + value, 0.0)) if moves else total  # its buys must end within the share
    spread(lines, terms.weights[best], total, tolerance if moves or order.side != HOLD else 1.0)
    secures = order.side != HOLD and rules.safe_cash > 0 and reaches(broker, order.cash, rules.safe_cash)
    keep = min(round_up(broker, rules.safe_cash) + margin(broker), order.cash, liquid - paid) if secures else 0.0
    # A sale that a guarantee calls for is below min_order where a larger one would break min_share.
    min_order = 0.0 if order.side == SELL and order.stock > 0 and order.size < rules.min_order else rules.min_order
    is_needed = reason == reasons.MIN_SHARE or (value > 0 and not layers.allowed[held])
    smallest = 0.0 if is_needed else max(min_order, SMALLEST_ORDER / 2 * (left + value))
    demands = Demands(keep, protected, rules.discount, smallest, min_order)
    left, broken = _size_on_weights(broker, terms, lines, terms.weights[best], left, demands, total, tolerance)
    if moves and is_optional(reason) and (total > 0 or order.side == HOLD):
        reason = reasons.SWITCH if best != held else reasons.REBALANCE
    elif order.side == HOLD and broken != reasons.HOLD:
        reason = broken
    return Basket(paid, left, best, reason, choice.loss, demands)


@inline_kernel
def _best_portfolio(
    broker: Broker,
    rules: Rules,
    terms: FundTerms,
    layers: Layers,
    curve: LossCurve,
    lines: Records,
    cash: float,
    value: float,
    raised: float,
    held: int,
    off: float,
) -> tuple[Choice, int, float, bool]:
    """The best choice, its portfolio, the stock that it was made for, and whether the funds must move there.

    The one that is `held` is tried first, as its loss most often rules out the others.
    """
    liquid = max(cash + raised, 0.0)
    allowed, forced, protected, _ = payment_bounds(broker, rules, curve, liquid)
    staying = min(max(liquid - allowed, 0.0) / raised, 1.0) if raised > 0 else 0.0  # what is paid out need not move
    best, best_loss, stock, moves = held, UNBOUNDED, 0.0, False
    choice = Choice(0.0, Trade(no_order(cash, value), 0.0, reasons.HOLD), 0.0)
    has_bound = curve.paid[-1] == 0 and len(rules.protected_cash) == 0
    wealth = max(cash + value, 0.0)
    row = row_of(layers.first, on_axis(layers.first, wealth))
    for turn in range(-1, len(layers.allowed)):
        k = held if turn < 0 else turn
        if turn == held or not layers.allowed[k]:
            continue
        own, own_rules, surface = stance_in(broker, rules, layers, k)
        if k != held and (least_loss(surface, row, wealth) if has_bound else 0.0) + rules.least_gain >= best_loss:
            continue
        must_move, cost = value > 0 and (k != held or off > terms.drift + 1e-9), 0.0
        if must_move:
            fees, tax, traded = _cost_of_moving(terms, lines, k, value)
            must_move = k != held or fees <= DEAREST_ORDER * traded
            cost = staying * min(fees + layers.deferral * tax, raised) if must_move else 0.0
        if k != held and layers.allowed[held] and protected_level(broker, rules, liquid - forced - cost) < protected:
            continue
        own_stock = as_one_asset(own, raised - cost)
        tried = choose(own, own_rules, surface, curve, cash, own_stock)
        loss = tried.loss + (rules.least_gain if k != held else 0.0)
        if loss < best_loss:
            best, best_loss, choice, stock, moves = k, loss, tried, own_stock, must_move
    return choice, best, stock, moves


@inline_kernel
def _size_on_weights(
    broker: Broker,
    terms: FundTerms,
    lines: Records,
    weights: Floats,
    cash: float,
    demands: Demands,
    total: float,
    tolerance: float,
) -> tuple[float, int]:
    """As `size_orders`. Where tax or a guarantee takes much of the `total`, all funds share that, and not just one."""
    left, broken = size_orders(broker, terms, lines, weights, cash, demands)
    kept = 0.0
    for f in range(len(lines)):
        kept += lines[f].value + lines[f].order + lines[f].lot * (weights[f] > 0)
    if broken != reasons.HOLD and total - kept > tolerance / 4 * kept > 0:
        spread(lines, weights, kept, tolerance)
        left = size_orders(broker, terms, lines, weights, cash, demands)[0]
    return left, broken


@inline_kernel
def is_optional(reason: int) -> bool:
    """Whether no guarantee calls for the order."""
    return reason in (reasons.HOLD, reasons.SECURED, reasons.INVEST, reasons.LOWER_RISK, reasons.SURPLUS)


@lean_kernel
def _cost_of_moving(terms: FundTerms, lines: Records, k: int, value: float) -> tuple[float, float, float]:
    """The fees, the tax and the size of the orders that would put the funds on the weights of portfolio k."""
    spread(lines, terms.weights[k], value, RESTORING * terms.tolerances[k])
    fees = tax = traded = 0.0
    for f in range(len(lines)):
        line = lines[f]
        order = line.target - line.value
        fees, traded = fees + fund_fee(terms, f, order, line.price), traded + abs(order)
        tax += gains_tax(terms, max(-order, 0.0), line.value, line.basis)
    return fees, tax, traded
