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
    taxes: Floats
    advisory_fees: Floats
    loss: Floats
    unpaid: Floats
    """(goals, paths): the share of each goal that went unpaid, in the money of the plan's start."""
    minimum_missed: NDArray[np.bool_]
    """(goals, paths)"""
    holdings: Records
    """(paths, funds) of `Holding`, whose values sum to `stock`. Without a menu there are no funds."""

    def grow(self, interest: float, deposit: float, returns: Floats, advisory_fee: float) -> None:
        """`returns` has a column for each fund, if there are any. They are net of the share `advisory_fee`."""
        np.multiply(self.cash, interest, out=self.cash)
        if self.holdings.size:
            self.holdings["value"] *= returns
            self.holdings["price"] *= returns
            self.holdings["value"].sum(axis=1, out=self.stock)
        else:
            np.multiply(self.stock, returns, out=self.stock)
        if advisory_fee:
            np.add(self.advisory_fees, advisory_fee * (self.cash + self.stock).clip(0), out=self.advisory_fees)
        if deposit:
            np.add(self.cash, deposit, out=self.cash)

    def reached(self, tolerance: float) -> Floats:
        """(goals, paths): 1 where at most this share of the goal went unpaid, and 0 elsewhere."""
        return (self.unpaid <= tolerance * (1 + 1e-9)).astype(float)


def open_ledger(cash: float, stock: float, holdings: Records, goals: int, paths: int) -> Ledger:
    money = np.full(paths, cash, float), np.full(paths, stock, float), *np.zeros((6, paths))
    return Ledger._make(
        (*money, np.zeros((goals, paths)), np.zeros((goals, paths), bool), np.tile(holdings, (paths, 1)))
    )


@inline_kernel
def book(ledger: Ledger, path: int, decision: Decision) -> None:
    """A real holding is worth whole cents, so selling it all leaves no fraction of one."""
    ledger.cash[path], ledger.paid[path] = decision.cash, decision.paid
    ledger.stock[path] = 0.0 if decision.sells_all else decision.stock
    if decision.orders:
        ledger.trades[path] += decision.orders
        ledger.taxes[path] += decision.tax
        ledger.fees[path] += decision.fee


@inline_kernel
def book_funds(ledger: Ledger, path: int, decision: Decision, orders: Records) -> None:
    book(ledger, path, decision)
    for f in range(len(orders)):
        held, order = ledger.holdings[path, f], orders[f]
        held.value, held.basis = (0.0, 0.0) if order.sells_all else (order.value, order.basis)


@lean_kernel
def book_all_funds(ledger: Ledger, decisions: Records, orders: Records) -> None:
    for path in range(len(decisions)):
        book_funds(ledger, path, decisions[path], orders[path])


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
