"""What the client does at each node of a review's table, and the V that this leads to.

With several portfolios,  V(k) = the least, over the portfolios j, of  U(j) after the cost of moving there.
U(j) is V for a client who holds portfolio j and keeps to it. A move is priced as its orders, at the same stock.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Ints, inline_kernel, kernel, lean_kernel
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.funds import FundTerms, fund_fee
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.money import Broker
from goalfolio.core.review.payments import choose
from goalfolio.core.review.rulebook import PortfolioTerms
from goalfolio.core.review.rules import Rules
from goalfolio.core.review.surface import Surface

VALUE, PAID, CASH, STOCK = range(4)
"""V, the sum paid to the day's goals, and the holdings afterwards."""


def choices_at(wealth: Floats, shares: Floats, portfolios: Sequence[PortfolioTerms], curve: LossCurve) -> Floats:
    """(layers, rows, columns, 4), for a client who keeps to the portfolio."""
    choices = np.empty((len(portfolios), len(wealth), len(shares), 4))
    for table, own in zip(choices, portfolios, strict=True):
        _fill_choices(table, wealth, shares, *own, curve)
    return choices


@lean_kernel
def _fill_choices(
    choices: Floats, wealth: Floats, shares: Floats, broker: Broker, rules: Rules, holding: Surface, curve: LossCurve
) -> None:
    for i in range(len(wealth)):
        for j in range(len(shares)):
            stock = wealth[i] * shares[j]
            choice = choose(broker, rules, holding, curve, wealth[i] - stock, stock)
            choices[i, j, VALUE], choices[i, j, PAID] = choice.loss, choice.paid
            choices[i, j, CASH], choices[i, j, STOCK] = choice.trade.order.cash, choice.trade.order.stock


@kernel
def with_switches(
    staying: Floats, wealth: Floats, shares: Floats, terms: FundTerms, allowed: NDArray[np.bool_]
) -> tuple[Floats, Ints, Floats]:
    """V from U, the layer to move to, and what that costs. All are (layers, rows, columns)."""
    values, count = np.empty_like(staying), len(allowed)
    moves, costs = np.empty(staying.shape, np.int64), np.empty_like(staying)
    ranking, losses = np.arange(count), np.empty(count)
    for first in range(0, len(staying), count):
        for i in range(len(wealth)):
            for j in range(len(shares)):
                for k in range(count):
                    losses[k] = staying[first + k, i, j] if allowed[k] else UNBOUNDED
                _rank(ranking, losses)
                for k in range(count):
                    least, move, cost = losses[k], k, 0.0
                    for other in ranking:
                        if losses[other] >= least:  # and a cost can only add to that
                            break
                        own_cost = _cost(terms, k, int(other), wealth[i] * shares[j])
                        loss = _after_cost(staying[first + other, :, j], wealth, i, own_cost)
                        if loss < least:
                            least, move, cost = loss, int(other), own_cost
                    values[first + k, i, j], moves[first + k, i, j], costs[first + k, i, j] = least, first + move, cost
    return values, moves, costs


@lean_kernel
def _rank(ranking: Ints, losses: Floats) -> None:
    """Sort by insertion, since the order hardly changes from one node to the next."""
    for k in range(1, len(ranking)):
        while k > 0 and losses[ranking[k]] < losses[ranking[k - 1]]:
            ranking[k], ranking[k - 1], k = ranking[k - 1], ranking[k], k - 1


@inline_kernel
def _cost(terms: FundTerms, held: int, other: int, stock: float) -> float:
    cost = 0.0
    for f in range(terms.weights.shape[1] if terms.fees.shape[1] else 0):
        change = terms.weights[other, f] - terms.weights[held, f]
        if change != 0:
            cost += fund_fee(terms, f, change * stock, terms.prices[f])
    return cost


@inline_kernel
def _after_cost(column: Floats, wealth: Floats, row: int, cost: float) -> float:
    if cost <= 0:
        return float(column[row])
    level = max(wealth[row] - cost, 0.0)
    while row > 1 and wealth[row - 1] > level:
        row -= 1
    part = (wealth[row] - level) / (wealth[row] - wealth[row - 1])
    return float(column[row] + part * (column[row - 1] - column[row]))
