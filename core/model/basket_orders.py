"""Turns targets into orders, one for each fund at most, in whole cents and lots, that keep the guarantees as a set."""

from typing import NamedTuple

from goalfolio.core.base.compiled import Floats, Records, lean_kernel
from goalfolio.core.model import reasons
from goalfolio.core.model.baskets import proceeds, sure_value
from goalfolio.core.model.broker import Broker, with_lot
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.funds import FundTerms, fund_fee, gains_tax
from goalfolio.core.model.money import ROUNDED_AWAY, round_off, round_up, rounding_noise
from goalfolio.core.model.orders import beyond_cap, lots_down, lots_up

REPAIRS = 200


class Demands(NamedTuple):
    """What a set of orders must leave, beside the stock limit."""

    cash: float
    protected: float
    """The cash P that the account must be sure of after the worst fall, or 0."""
    discount: float
    smallest: float
    """The least order that is placed by choice."""
    min_order: float


@lean_kernel
def set_order(broker: Broker, terms: FundTerms, lines: Records, fund: int, order: float) -> None:
    """About this order, in whole lots: a buy is rounded down, and a sale up to at most the whole holding."""
    line = lines[fund]
    in_lots = with_lot(broker, line.lot)
    order = lots_down(in_lots, order) if order >= 0 else -lots_up(in_lots, -order) + 0.0
    if order < 0 and line.value + order <= rounding_noise(broker, line.value):
        order = 0.0 - line.value
    set_exactly(broker, terms, lines, fund, order)


@lean_kernel
def set_exactly(broker: Broker, terms: FundTerms, lines: Records, fund: int, order: float) -> None:
    line = lines[fund]
    line.order = order
    line.fee = round_off(broker, fund_fee(terms, fund, line.order, line.price))
    line.tax = round_off(broker, gains_tax(terms, max(-line.order, 0.0), line.value + line.unsellable, line.basis))


@lean_kernel
def size_orders(
    broker: Broker, terms: FundTerms, lines: Records, weights: Floats, cash: float, demands: Demands
) -> tuple[float, int]:
    """Set the orders towards the targets. Returns the cash that they leave, and a guarantee that changed them, or HOLD.

    While one is broken, the fund that is most overweight is bought less or sold more.
    """
    stock = 0.0
    for f in range(len(lines)):
        line, gap = lines[f], lines[f].target - lines[f].value
        set_order(broker, terms, lines, f, min(gap + line.lot / 2, 0.0) if gap < 0 < line.target else gap)
        too_small = abs(line.order) < demands.smallest and line.order != -line.value
        if too_small or abs(line.order) <= line.fee + line.tax:
            set_order(broker, terms, lines, f, 0.0)
        stock += line.value
    reason, was_beyond = reasons.HOLD, beyond_cap(broker, cash, stock)
    for repair in range(REPAIRS):
        left, lack, broken = _lack(broker, terms, lines, cash, demands, was_beyond)
        sale = max(lack, demands.min_order)
        fund = _most_overweight(broker, terms, lines, weights, sale) if broken != reasons.HOLD else -1
        if fund < 0:
            return left, reason
        line, reason = lines[fund], broken if reason == reasons.HOLD else reason
        if broken == reasons.PROTECT:
            lack = min(
                lack / (1 - demands.discount * terms.after_falls[fund]),
                demands.protected + ROUNDED_AWAY * broker.rounds - left,
            )
        order = line.order - max(
            lack * 1.5 ** max(repair - len(lines) - 12, 0), 1.0 if broker.rounds else 1e-13 * stock
        )
        if line.order > 0:
            set_order(broker, terms, lines, fund, max(order, 0.0))
            if line.order < demands.smallest or line.order <= line.fee:
                set_order(broker, terms, lines, fund, 0.0)
        else:
            set_order(broker, terms, lines, fund, min(order, -demands.min_order))
            while line.order > -line.value and -line.order <= line.fee + line.tax:  # a sale has to raise something
                set_order(broker, terms, lines, fund, 1.1 * line.order - broker.rounds)
    return _lack(broker, terms, lines, cash, demands, was_beyond)[0], reason


@lean_kernel
def _lack(
    broker: Broker, terms: FundTerms, lines: Records, cash: float, demands: Demands, was_beyond: bool
) -> tuple[float, float, int]:
    """The cash after the orders, and by how much they break which guarantee first."""
    left, stock, unsellable, buys, trades, size = cash, 0.0, 0.0, False, False, abs(cash)
    for f in range(len(lines)):
        line = lines[f]
        left, stock = left - line.order - line.fee - line.tax, stock + line.value + line.order
        unsellable, buys, size = unsellable + line.unsellable, buys or line.order > 0, size + line.value
        trades |= line.order != 0
    noise = rounding_noise(broker, size)
    left = 0.0 if abs(left) <= noise else left
    short = max(demands.cash - left, debt_at_worst_fills(broker, terms, lines, cash))
    if short > noise:
        return left, short, reasons.RAISE_CASH if left < 0 or demands.cash == 0 else reasons.SECURE
    # Cash that lacks a fraction of a cent calls for no order, but orders that are placed anyway leave a margin.
    if demands.protected > 0 and (trades or left < demands.protected - max(noise, 0.999 * broker.rounds)):
        short = (
            demands.protected
            + ROUNDED_AWAY / 2 * broker.rounds
            - left
            - sure_value(broker, terms, lines, demands.discount)
        )
        if short > noise:
            return left, short, reasons.PROTECT
    counted = stock + (unsellable if buys else 0.0)
    excess = counted - broker.share * (left + counted)
    if excess > noise and (buys or was_beyond or beyond_cap(broker, left, stock)):
        return left, excess, reasons.STOCK_LIMIT
    return left, 0.0, reasons.HOLD


@lean_kernel
def debt_at_worst_fills(broker: Broker, terms: FundTerms, lines: Records, cash: float) -> float:
    """What cash would lack if every order filled as badly as the buffer allows. At most 0 if it lacks nothing."""
    debt = -cash
    for f in range(len(lines) if broker.buffer > 0 else 0):
        line = lines[f]
        filled = round_up(broker, line.order + broker.buffer * abs(line.order))
        debt += filled + max(line.fee, round_off(broker, fund_fee(terms, f, filled, line.price))) + line.tax
    return debt if broker.buffer > 0 else 0.0


@lean_kernel
def _most_overweight(broker: Broker, terms: FundTerms, lines: Records, weights: Floats, sale: float) -> int:
    """Among the funds that are bought, or else those that a sale raises cash from; -1 if there is none.

    A fund that is sold already goes before one that would need an order of its own. One whose order of
    about `sale` would raise nothing comes last.
    """
    stock, best, most = 0.0, -1, -UNBOUNDED
    for f in range(len(lines)):
        stock += lines[f].value + lines[f].order
    for f in range(len(lines)):
        line = lines[f]
        over = line.value + line.order - weights[f] * stock + (3 * stock if line.order > 0 else 0.0)
        over += terms.drift * stock if line.order < 0 else 0.0
        size = max(sale, line.lot)
        cost = fund_fee(terms, f, -size, line.price) + gains_tax(terms, size, line.value, line.basis)
        over -= 3 * stock if line.order == 0 and cost >= size else 0.0
        can_sell = line.order > -line.value and proceeds(broker, terms, f, line.value, line.price, line.basis) > 0
        if over > most and (line.order > 0 or can_sell):
            best, most = f, over
    return best
