"""The books of a simulation: one account on each path, for any strategy, in the plan's money."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Ints, Records, inline_kernel, lean_kernel
from goalfolio.core.model.accounts import Decision
from goalfolio.core.model.goals import LossCurve, fill_unpaid, tranche_loss
from goalfolio.core.model.money import Broker, round_off


class Growth(NamedTuple):
    """What befalls each path from one review to the next, net of the advisory fee."""

    interest: Floats
    """The factor by which cash grows."""
    deposit: Floats
    """What arrives meanwhile, with its interest."""
    returns: Floats
    """(paths, funds): the factor by which each fund grows. Without a menu there is one column."""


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
    traded: Floats
    """The sum of all purchases and sales."""
    wealth_years: Floats
    """Wealth, integrated over time."""
    below_peak: Floats
    """The share by which the markets alone have left the account below its highest value."""
    drawdown: Floats
    """The most that this has been."""
    unpaid: Floats
    """(goals, paths): the share of each goal that went unpaid, in the money of the plan's start."""
    minimum_missed: NDArray[np.bool_]
    """(goals, paths)"""
    holdings: Records
    """(paths, funds) of `Holding`, whose values sum to `stock`. Without a menu there are no funds."""

    def reached(self, tolerance: float) -> Floats:
        """(goals, paths): 1 where at most this share of the goal went unpaid, and 0 elsewhere."""
        return (self.unpaid <= tolerance * (1 + 1e-9)).astype(float)


def open_ledger(cash: float, stock: float, holdings: Records, goals: int, paths: int) -> Ledger:
    money = np.full(paths, cash, float), np.full(paths, stock, float), *np.zeros((10, paths))
    return Ledger._make(
        (*money, np.zeros((goals, paths)), np.zeros((goals, paths), bool), np.tile(holdings, (paths, 1)))
    )


@lean_kernel
def grow(ledger: Ledger, growth: Growth, years: float, advisory_rate: float) -> None:
    advisory_fee = math.expm1(advisory_rate * years)
    for path in range(len(ledger.cash)):
        before, cash = ledger.cash[path] + ledger.stock[path], ledger.cash[path] * growth.interest[path]
        stock = 0.0 if ledger.holdings.shape[1] else ledger.stock[path] * growth.returns[path, 0]
        for f in range(ledger.holdings.shape[1]):
            held = ledger.holdings[path, f]
            held.value, held.price = held.value * growth.returns[path, f], held.price * growth.returns[path, f]
            stock += held.value
        ledger.cash[path], ledger.stock[path], after = cash + growth.deposit[path], stock, max(cash + stock, 0.0)
        ledger.advisory_fees[path] += advisory_fee * after
        ledger.wealth_years[path] += years * (max(before, 0.0) + after + growth.deposit[path]) / 2
        if before > 0:
            ledger.below_peak[path] = max(1 - (1 - ledger.below_peak[path]) * after / before, 0.0)
            ledger.drawdown[path] = max(ledger.drawdown[path], ledger.below_peak[path])


@inline_kernel
def book(ledger: Ledger, path: int, decision: Decision, orders: Records) -> None:
    """A real holding is worth whole cents, so selling it all leaves no fraction of one."""
    ledger.cash[path], ledger.paid[path] = decision.cash, decision.paid
    ledger.stock[path] = 0.0 if decision.sells_all else decision.stock
    if decision.orders:
        ledger.trades[path] += decision.orders
        ledger.taxes[path] += decision.tax
        ledger.fees[path] += decision.fee
        ledger.traded[path] += 0.0 if len(orders) else abs(decision.order)
    for f in range(len(orders)):
        held, order = ledger.holdings[path, f], orders[f]
        held.value, held.basis = (0.0, 0.0) if order.sells_all else (order.value, order.basis)
        ledger.traded[path] += abs(order.order)


@lean_kernel
def book_all(ledger: Ledger, paths: Ints, decisions: Records, orders: Records) -> None:
    for row, path in enumerate(paths):
        book(ledger, path, decisions[row], orders[row])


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
