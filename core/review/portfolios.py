"""The choice among portfolios, for an account that holds several funds or owes tax on its gains.

`choose` sees one sum of stock. It is asked for each portfolio, with the stock at what the funds would raise after fees
and tax, less the cost of moving them there. The best answer is then spread over the funds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Ints, Records, inline_kernel, lean_kernel
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import cash_after
from goalfolio.core.model.baskets import (
    Demands,
    kept_and_deferred,
    nearest_portfolio,
    size_orders,
    spread,
    value_and_proceeds,
)
from goalfolio.core.model.fees import BUY, HOLD, RATE, SELL, SIDE, UNBOUNDED, smallest_sale
from goalfolio.core.model.funds import FundTerms, fund_fee
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import Broker, round_up, with_fees, with_limit
from goalfolio.core.model.orders import no_order
from goalfolio.core.model.tax import gain_of, tax_on
from goalfolio.core.review.limits import limited, with_protection
from goalfolio.core.review.orders import DEAREST_ORDER, Trade
from goalfolio.core.review.payments import Choice, choose, payment_bounds
from goalfolio.core.review.rulebook import PortfolioTerms
from goalfolio.core.review.rules import (
    SMALLEST_ORDER,
    Rules,
    least_gain,
    margin,
    protected_level,
    reaches,
)
from goalfolio.core.review.surface import Surface, least_loss, on_axis, row_of

KEEPING, RESTORING = 0.9, 0.5
"""The shares of a portfolio's tolerance within which an order leaves the weights, and a move puts them."""


class Deferral(NamedTuple):
    """What a unit of tax earns while it is put off."""

    of_switch: float
    """Until the goals, as the cost of moving to another portfolio."""
    of_sale: float
    """Until the next review, when a sale can be weighed again. It is charged like a fee."""
    as_wealth: float
    """Until the goals, as what the account is worth beyond one without gains."""


class MenuTerms(NamedTuple):
    """The `PortfolioTerms` of each of K portfolios, as arrays."""

    first: Surface
    nodes: Floats
    """(K, rows, columns + 1, 3)"""
    fees: Floats
    pieces: Ints
    """(K, pieces, 5) and (K,): each portfolio's table of fees, and its length."""
    risks: Floats
    """(K, 2): the first two fields of each portfolio's `Rules`."""
    allowed: NDArray[np.bool_]
    room: Floats
    """For one table of fees. Each caller has its own."""
    deferral: Deferral


class Basket(NamedTuple):
    """The outcome of a review. Its orders are in the account's legs."""

    paid: float
    cash: float
    portfolio: int
    reason: int
    loss: float
    demands: Demands
    broker: Broker
    """With the limit that the orders keep in sum."""
    limit: float
    limited_by: int


def menu_terms(portfolios: Sequence[PortfolioTerms], allowed: NDArray[np.bool_], deferral: Deferral) -> MenuTerms:
    pieces = np.array([len(each.broker.fees) for each in portfolios])
    fees = np.zeros((len(portfolios), pieces.max(), 5))
    for table, each in zip(fees, portfolios, strict=True):
        table[: len(each.broker.fees)] = each.broker.fees
    nodes, risks = (
        np.array([each.holding.nodes for each in portfolios]),
        np.array([each.rules[:2] for each in portfolios]),
    )
    return MenuTerms(portfolios[0].holding, nodes, fees, pieces, risks, allowed, fees[0].copy(), deferral)


@inline_kernel
def terms_in(
    broker: Broker, rules: Rules, menu: MenuTerms, k: int, deferred: float, raised: float
) -> tuple[Broker, Rules, Surface]:
    """For funds that would raise so much, once the `deferred` tax is paid."""
    first, fees = menu.first, menu.fees[k][: menu.pieces[k]]
    if deferred > 0 and raised > 0 and menu.deferral.of_sale > 0:
        for piece in range(len(fees)):
            for column in range(5):
                menu.room[piece, column] = fees[piece, column]
            if fees[piece, SIDE] == SELL:
                menu.room[piece, RATE] += min(menu.deferral.of_sale * deferred / raised, (1 - fees[piece, RATE]) / 2)
        fees = menu.room[: len(fees)]
    slack = first.slack + first.scale * menu.deferral.as_wealth * deferred
    surface = Surface(first.wealth, first.shares, menu.nodes[k], first.scale, slack)
    return with_fees(broker, fees), Rules(menu.risks[k, 0], menu.risks[k, 1], *rules[2:]), surface


@inline_kernel
def as_one_asset(own: Broker, raised: float) -> float:
    """The stock that would raise as much as the funds do."""
    return round_up(own, smallest_sale(own.fees, raised, 1.0))


@lean_kernel
def choose_basket(
    broker: Broker, rules: Rules, terms: FundTerms, menu: MenuTerms, curve: LossCurve, legs: Records, cash: float
) -> Basket:
    value, raised = value_and_proceeds(broker, terms, legs)
    liquid, (kept, deferred) = max(cash + raised, 0.0), kept_and_deferred(broker, terms, legs)
    _, forced, protected, most = payment_bounds(broker, rules, curve, liquid)
    held, off = nearest_portfolio(terms, legs, menu.allowed, value)
    choice, best, stock, moves = _best_portfolio(
        broker, rules, terms, menu, curve, legs, cash, value, raised + kept, deferred, held, off
    )
    order, reason, paid = choice.trade.order, choice.trade.reason, min(max(choice.paid, forced), most)
    left = cash_after(broker, cash, paid)
    own, own_rules, _ = terms_in(broker, rules, menu, best, 0.0, 0.0)
    limit, kind = limited(own, own_rules, protected, left, stock)
    lowest, limited_by = with_protection(limit, kind, own_rules, protected, left + stock)
    # The limits on equities and on a fall are kept fund by fund, and so are left out of that on their sum.
    own, own_rules = Broker(*own[:-1], 1.0), Rules(own_rules.after_fall, 0.0, *own_rules[2:])
    in_sum = limited(own, own_rules, protected, left, stock)[0]
    # A move may sell the gains and keep the losses, and then leaves less than the stock counts on.
    poorer = value - _cost_of_moving(terms, legs, best, value)[1] if moves and terms.gains_tax > 0 else stock
    share = limited(own, own_rules, protected, left, poorer)[0].share if poorer < stock else 1.0
    broker = with_limit(broker, min(in_sum.share, share), in_sum.cap)
    if order.side == BUY and 0 <= left < 2 * broker.buffer * value:  # the buffer of an earlier switch leaves as much
        order, reason = no_order(left, stock), reasons.HOLD
    total = value + order.size if order.side == BUY else value if order.side == HOLD else value * order.stock / stock
    tolerance = terms.tolerances[best] * (RESTORING if moves else KEEPING)
    total = min(total, limit.share * max(left + value, 0.0)) if moves else total  # its buys must end within the share
    total += _kept_beyond(legs, terms.weights[best], total) if kept > 0 and order.side == SELL else 0.0
    spread(legs, terms.weights[best], total, tolerance if moves or order.side != HOLD else 1.0)
    secures = order.side != HOLD and rules.safe_cash > 0 and reaches(broker, order.cash, rules.safe_cash)
    keep = min(round_up(broker, rules.safe_cash) + margin(broker), order.cash, liquid - paid) if secures else 0.0
    # A sale that a guarantee calls for is below min_order where a larger one would break min_share.
    min_order = 0.0 if order.side == SELL and order.stock > 0 and order.size < rules.min_order else rules.min_order
    is_needed = reason == reasons.MIN_SHARE or (value > 0 and not menu.allowed[held])
    smallest = 0.0 if is_needed else max(min_order, SMALLEST_ORDER / 2 * (left + value))
    demands = Demands(
        keep, protected, rules.discount, smallest, min_order, rules.max_equity, rules.max_equity + rules.drift
    )
    if kept > 0 and _kept_equities(terms, legs) > rules.max_equity * (left + value):
        moves, total = False, 0.0  # no portfolio is in reach, so nothing is sold for the sake of its weights
        for f in range(len(legs)):
            legs[f].target = legs[f].value if terms.equities[f] > 0 else max(legs[f].target, legs[f].value)
    left, broken = _size_on_weights(broker, terms, legs, terms.weights[best], left, demands, total, tolerance)
    if moves and is_optional(reason) and (total > 0 or order.side == HOLD):
        reason = reasons.SWITCH if best != held else reasons.REBALANCE
    elif order.side == HOLD and broken != reasons.HOLD:
        reason = broken
    return Basket(paid, left, best, reason, choice.loss, demands, broker, lowest, limited_by)


@inline_kernel
def _kept_beyond(legs: Records, weights: Floats, total: float) -> float:
    """What holdings marked `keep` have beyond their weights. The other funds are not sold in its place."""
    beyond = 0.0
    for f in range(len(legs)):
        beyond += max(legs[f].value - weights[f] * total, 0.0) if legs[f].keep else 0.0
    return beyond


@inline_kernel
def _kept_equities(terms: FundTerms, legs: Records) -> float:
    equities = 0.0
    for f in range(len(legs)):
        equities += terms.equities[f] * legs[f].value if legs[f].keep else 0.0
    return equities


@inline_kernel
def _best_portfolio(
    broker: Broker,
    rules: Rules,
    terms: FundTerms,
    menu: MenuTerms,
    curve: LossCurve,
    legs: Records,
    cash: float,
    value: float,
    raised: float,
    deferred: float,
    held: int,
    off: float,
) -> tuple[Choice, int, float, bool]:
    """The best choice, its portfolio, the stock that it was made for, and whether the funds must move there.

    The one that is `held` is tried first, as its loss most often rules out the others.
    """
    liquid = max(cash + raised, 0.0)
    allowed, forced, protected, _ = payment_bounds(broker, rules, curve, liquid)
    staying = min(max(liquid - allowed, 0.0) / raised, 1.0) if raised > 0 else 0.0  # what is paid out need not move
    best, best_loss, stock, moves, due_anyway = held, UNBOUNDED, 0.0, False, 0.0
    choice = Choice(0.0, Trade(no_order(cash, value), 0.0, reasons.HOLD), 0.0)
    has_bound = curve.paid[-1] == 0 and len(rules.protected_cash) == 0
    wealth = max(cash + value, 0.0)
    row = row_of(menu.first, on_axis(menu.first, wealth))
    for turn in range(-1, len(menu.allowed)):
        k = held if turn < 0 else turn
        if turn == held or not menu.allowed[k]:
            continue
        own, own_rules, surface = terms_in(broker, rules, menu, k, deferred, raised)
        bound = least_loss(surface, row, wealth) if has_bound else 0.0
        if k != held and bound + least_gain(rules, bound) >= best_loss:
            continue
        must_move, cost = value > 0 and (k != held or off > terms.drift + 1e-9), 0.0
        if must_move:
            fees, tax, traded = _cost_of_moving(terms, legs, k, value)
            must_move = k != held or fees <= DEAREST_ORDER * traded
            tax = max(tax - due_anyway, 0.0)
            cost = staying * min(fees + menu.deferral.of_switch * tax, raised) if must_move else 0.0
        if k != held and menu.allowed[held] and protected_level(broker, rules, liquid - forced - cost) < protected:
            continue
        own_stock = as_one_asset(own, raised - cost)
        tried = choose(own, own_rules, surface, curve, cash, own_stock)
        if k == held and tried.trade.order.side == SELL and menu.deferral.of_sale > 0 and tried.paid == 0:
            due_anyway = deferred * tried.trade.order.size / own_stock  # so it is no cost of a move
        loss = tried.loss + (least_gain(rules, tried.trade.loss) if k != held else 0.0)
        if loss < best_loss:
            best, best_loss, choice, stock, moves = k, loss, tried, own_stock, must_move
    return choice, best, stock, moves


@inline_kernel
def _size_on_weights(
    broker: Broker,
    terms: FundTerms,
    legs: Records,
    weights: Floats,
    cash: float,
    demands: Demands,
    total: float,
    tolerance: float,
) -> tuple[float, int]:
    """As `size_orders`. Where tax or a guarantee takes much of the `total`, all funds share that, and not just one."""
    left, broken = size_orders(broker, terms, legs, weights, cash, demands)
    kept = 0.0
    for f in range(len(legs)):
        kept += legs[f].value + legs[f].order + legs[f].lot * (weights[f] > 0)
    if broken != reasons.HOLD and total - kept > tolerance / 4 * kept > 0:
        spread(legs, weights, kept, tolerance)
        left = size_orders(broker, terms, legs, weights, cash, demands)[0]
    return left, broken


@inline_kernel
def is_optional(reason: int) -> bool:
    """Whether no guarantee calls for the order."""
    return reason in (reasons.HOLD, reasons.SECURED, reasons.INVEST, reasons.LOWER_RISK, reasons.SURPLUS)


@lean_kernel
def _cost_of_moving(terms: FundTerms, legs: Records, k: int, value: float) -> tuple[float, float, float]:
    """The fees, the tax and the size of the orders that would put the funds on the weights of portfolio k."""
    spread(legs, terms.weights[k], value, RESTORING * terms.tolerances[k])
    fees = gains = losses = traded = 0.0
    for f in range(len(legs)):
        leg = legs[f]
        order = 0.0 if leg.keep else max(leg.target - leg.value, -leg.value)
        fees, traded = fees + fund_fee(terms, f, order, leg.price), traded + abs(order)
        gain = gain_of(terms, leg, max(-order, 0.0))
        gains, losses = gains + max(gain, 0.0), losses + max(-gain, 0.0)
    return fees, tax_on(terms, gains - terms.offsets_losses * losses - terms.allowance), traded
