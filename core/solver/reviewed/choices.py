"""What the client does at each node of a review's table, and the V that this leads to."""

from collections.abc import Sequence

import numpy as np

from goalfolio.core.base.compiled import Floats, lean_kernel
from goalfolio.core.choice.payments import choose
from goalfolio.core.choice.rules import Rules
from goalfolio.core.choice.schedule import Stance
from goalfolio.core.choice.surface import Surface
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.goals import LossCurve

VALUE, PAID, CASH, STOCK = range(4)
"""V, the sum paid to the day's goals, and the holdings afterwards."""


def choices_at(wealth: Floats, shares: Floats, stances: Sequence[Stance], curve: LossCurve) -> Floats:
    """(portfolios, rows, columns, 4), for a client who keeps to the portfolio."""
    choices = np.empty((len(stances), len(wealth), len(shares), 4))
    for own, stance in zip(choices, stances, strict=True):
        _fill_choices(own, wealth, shares, *stance, curve)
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
