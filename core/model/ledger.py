"""The books of a simulation: one account on each path, for any strategy, in the plan's money."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.base.compiled import Floats, Ints, Records, inline_kernel, lean_kernel
from goalfolio.core.model.accounts import Decision
from goalfolio.core.model.broker import Broker
from goalfolio.core.model.goals import LossCurve, fill_unpaid, tranche_loss
from goalfolio.core.model.money import round_off


class Ledger(NamedTuple):
    """Each array has an entry for each path."""

    cash: Floats
    stock: Floats
    paid: Floats
    """To the goals of the latest review."""
    trades: Floats
    fees: Floats
    loss: Floats
    unpaid: Floats
    """(goals, paths): the share of each goal that went unpaid, in the money of the plan's start."""
    minimum_missed: NDArray[np.bool_]
    """(goals, paths)"""

    def grow(self, interest: float, deposit: float, returns: Floats) -> None:
        np.multiply(self.cash, interest, out=self.cash)
        np.multiply(self.stock, returns, out=self.stock)
        if deposit:
            np.add(self.cash, deposit, out=self.cash)

    def reached(self, tolerance: float) -> Floats:
        """(goals, paths): 1 where at most this share of the goal went unpaid, and 0 elsewhere."""
        return (self.unpaid <= tolerance * (1 + 1e-9)).astype(float)


def open_ledger(cash: float, stock: float, goals: int, paths: int) -> Ledger:
    paid, trades, fees, loss = np.zeros((4, paths))
    return Ledger(
        np.full(paths, cash, float),
        np.full(paths, stock, float),
        paid,
        trades,
        fees,
        loss,
        np.zeros((goals, paths)),
        np.zeros((goals, paths), bool),
    )


@inline_kernel
def book(ledger: Ledger, path: int, decision: Decision) -> None:
    """A real holding is worth whole cents, so selling it all leaves no fraction of one."""
    ledger.cash[path], ledger.paid[path] = decision.cash, decision.paid
    ledger.stock[path] = 0.0 if decision.sells_all else decision.stock
    if decision.order != 0:
        ledger.trades[path] += 1
        ledger.fees[path] += decision.fee


@lean_kernel
def book_all(ledger: Ledger, paths: Ints, decisions: Records) -> None:
    for row, path in enumerate(paths):
        book(ledger, path, decisions[row])


@lean_kernel
def credit_goals(ledger: Ledger, broker: Broker, curve: LossCurve, goals: Ints, shares: Floats, unpaid: Floats) -> None:
    """Share out what was paid. Payment k of the day is for `goals[k]`, and a minor unit is `shares[k]` of that goal.

    `unpaid` has room for each tranche.
    """
    for path in range(len(ledger.paid)):
        paid = round_off(broker, ledger.paid[path] * broker.units)
        if paid < curve.paid[-1]:
            fill_unpaid(unpaid, curve, paid)
            for k in range(len(unpaid)):
                tranche = curve.tranches[k]
                ledger.loss[path] += tranche_loss(tranche, unpaid[k])
                ledger.unpaid[goals[tranche.payment], path] += shares[tranche.payment] * unpaid[k]
                if tranche.is_minimum and unpaid[k] > 0:
                    ledger.minimum_missed[goals[tranche.payment], path] = True
