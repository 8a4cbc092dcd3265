"""The books of a simulation: one account on each path, for any strategy, in the plan's money."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Ints, Records, inline_kernel, lean_kernel
from goalfolio.core.model.accounts import Decision
from goalfolio.core.model.funds import NO_LOTS, Menu
from goalfolio.core.model.goals import LossCurve, fill_unpaid, reprice, tranche_loss
from goalfolio.core.model.money import Broker, round_off
from goalfolio.core.model.tax import book_lots
from goalfolio.core.solution.manifest import Manifest

Flags: TypeAlias = NDArray[np.bool_]

MOST_LOTS = 1_000_000
"""In a ledger. Where the paths have more purchases than that, the later ones share a lot."""


class Growth(NamedTuple):
    """What befalls each path from one review to the next, net of the advisory fee."""

    interest: Floats
    """The factor by which cash grows."""
    deposit: Floats
    """What arrives meanwhile, with its interest."""
    returns: Floats
    """(paths, funds): the factor by which each fund grows. Without a menu there is one column."""
    conditions: Floats
    """(paths, 3): the `Conditions` at the later review."""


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
    """That of the goals."""
    left: Floats
    leftover_loss: Floats
    """What is left at the end, in the money of the plan's start, and the loss that it adds."""
    traded: Floats
    """The sum of all purchases and sales."""
    wealth_years: Floats
    """Wealth, integrated over time."""
    below_peak: Floats
    """The share by which the markets alone have left the account below its highest value."""
    drawdown: Floats
    """The most that this has been."""
    under_peak: Floats
    """As an `Account`'s. It counts the fees of orders as falls too."""
    unpaid: Floats
    owed: Floats
    """(goals, paths): the share of each goal that went unpaid, in the money of the plan's start; and that fell due."""
    missed: Flags
    minimum_missed: Flags
    """(goals, paths): whether a payment lacked more than its tolerance; and any of its minimum."""
    holdings: Records
    """(paths, funds) of `Holding`, whose values sum to `stock`. Without a menu there are no funds."""
    lots: Floats
    """Room for so many tax lots of each holding, if the plan taxes by lots."""
    highest_first: bool
    today: Floats
    """The ordinal of the latest review's date, as its one entry."""

    @property
    def shortfall(self) -> Floats:
        return self.loss + self.leftover_loss

    @property
    def funded(self) -> Floats:
        """(goals, paths): the share paid of what was owed."""
        unpaid = self.unpaid / np.maximum(self.owed, 1e-300)
        return np.where(unpaid < 1 - 1e-12, 1 - unpaid, 0.0)

    def reached(self, share: float) -> Flags:
        """(goals, paths): whether at most this share of all that a goal was owed went unpaid."""
        return self.unpaid <= share * (1 + 1e-9) * self.owed


def open_ledger(
    cash: float,
    stock: float,
    peak: float,
    holdings: Records,
    lots: Floats,
    menu: Menu | None,
    goals: int,
    paths: int,
    reviews: int,
) -> Ledger:
    """`holdings` and their `lots` are those of one path."""
    money = np.full(paths, cash, float), np.full(paths, stock, float), *np.zeros((12, paths))
    under_peak = np.full(paths, max(peak / (cash + stock) - 1, 0.0) if cash + stock > 0 else 0.0)
    own, all_lots = np.tile(holdings, (paths, 1)), NO_LOTS
    if menu and menu.gains_tax and menu.tax_lots != "average":
        room = max(holdings["lot_count"].max(), 1) + min(reviews, max(MOST_LOTS // own.size, 4))
        all_lots = np.zeros((paths, len(holdings), room, 3))
        for f, held in enumerate(holdings):
            first = lots[held["first_lot"] :][: held["lot_count"]]
            if not len(first):  # a holding without lots is one lot, of shares that are worth 1
                first, own["lot_price"][:, f] = (
                    np.array([[held["value"], held["basis"], 0.0]])[: int(held["value"] > 0)],
                    1.0,
                )
            all_lots[:, f, : len(first)], own["lot_count"][:, f] = first, len(first)
        own["first_lot"] = room * np.arange(own.size).reshape(own.shape)
    by_goal = np.zeros((goals, paths)), np.ones((goals, paths)), *np.zeros((2, goals, paths), bool)
    highest_first = bool(menu and menu.tax_lots == "highest_cost")
    return Ledger._make((*money, under_peak, *by_goal, own, all_lots.reshape(-1, 3), highest_first, np.zeros(1)))


@lean_kernel
def grow(ledger: Ledger, growth: Growth, years: float, advisory_rate: float) -> None:
    advisory_fee = math.expm1(advisory_rate * years)
    for path in range(len(ledger.cash)):
        before, cash = ledger.cash[path] + ledger.stock[path], ledger.cash[path] * growth.interest[path]
        stock = 0.0 if ledger.holdings.shape[1] else ledger.stock[path] * growth.returns[path, 0]
        for f in range(ledger.holdings.shape[1]):
            held = ledger.holdings[path, f]
            held.value, held.price = held.value * growth.returns[path, f], held.price * growth.returns[path, f]
            held.lot_price, stock = held.lot_price * growth.returns[path, f], stock + held.value
        ledger.cash[path], ledger.stock[path], after = cash + growth.deposit[path], stock, max(cash + stock, 0.0)
        ledger.advisory_fees[path] += advisory_fee * after
        ledger.wealth_years[path] += years * (max(before, 0.0) + after + growth.deposit[path]) / 2
        if before > 0:
            ledger.under_peak[path] = max((1 + ledger.under_peak[path]) * before / max(after, 1e-9 * before) - 1, 0.0)
            ledger.below_peak[path] = max(1 - (1 - ledger.below_peak[path]) * after / before, 0.0)
            ledger.drawdown[path] = max(ledger.drawdown[path], ledger.below_peak[path])


@inline_kernel
def book(ledger: Ledger, path: int, decision: Decision, orders: Records) -> None:
    """A real holding is worth whole cents, so selling it all leaves no fraction of one."""
    wealth = ledger.cash[path] + ledger.stock[path] - decision.fee
    ledger.cash[path], ledger.paid[path] = decision.cash, decision.paid
    ledger.stock[path] = 0.0 if decision.sells_all else decision.stock
    if decision.orders:
        ledger.trades[path] += decision.orders
        ledger.taxes[path] += decision.tax
        ledger.fees[path] += decision.fee
        if wealth > 0:
            ledger.under_peak[path] += (1 + ledger.under_peak[path]) * decision.fee / wealth
        ledger.traded[path] += 0.0 if len(orders) else abs(decision.order)
    for f in range(len(orders)):
        held, order = ledger.holdings[path, f], orders[f]
        held.value, held.basis = (0.0, 0.0) if order.sells_all else (order.value, order.basis)
        ledger.traded[path] += abs(order.order)
        if len(ledger.lots) and order.order != 0:
            lots = ledger.lots[held.first_lot :][: len(ledger.lots) // ledger.holdings.size]
            count = book_lots(lots, held.lot_count, held.lot_price, order.order, ledger.today[0], ledger.highest_first)
            held.lot_count = 0 if order.sells_all else count


@lean_kernel
def book_all(ledger: Ledger, paths: Ints, decisions: Records, orders: Records) -> None:
    for row, path in enumerate(paths):
        book(ledger, path, decisions[row], orders[row])


def close_accounts(ledger: Ledger, paths: Ints, manifest: Manifest, prices: Floats) -> None:
    """What is left is counted as the solver does: without the reserve, and less the tax on its gains."""
    holdings, (loss, amount) = ledger.holdings[paths], manifest.leftover
    wealth = ledger.cash[paths] + ledger.stock[paths] - manifest.cash_reserve
    if menu := manifest.menu:
        gains = (holdings["value"] - holdings["basis"]).clip(None if menu.offsets_losses else 0, math.inf)
        wealth -= menu.gains_tax * gains.sum(axis=1).clip(0)
    left = wealth.clip(0) / prices[paths]
    ledger.left[paths], ledger.leftover_loss[paths] = (
        left * (1 - manifest.withdrawal_tax),
        loss * amount / (amount + left),
    )


def empty_accounts(ledger: Ledger, paths: Ints) -> None:
    """So that nothing more happens on these paths."""
    for column in (
        ledger.cash,
        ledger.stock,
        ledger.paid,
        *(ledger.holdings[name] for name in ("value", "basis", "lot_count")),
    ):
        column[paths] = 0


@lean_kernel
def fill_dues(dues: Floats, broker: Broker, curve: LossCurve, own: LossCurve, price_gaps: Floats) -> None:
    """(2, paths): all that is due and what must be paid, in minor units. `own` is a copy of the curve."""
    for path in range(len(price_gaps)):
        if price_gaps[path] != (price_gaps[path - 1] if path else 0.0):
            reprice(own, curve, broker, price_gaps[path])
        dues[0, path], dues[1, path] = own.paid[-1], own.paid[own.forced]


@lean_kernel
def credit_goals(
    ledger: Ledger,
    broker: Broker,
    curve: LossCurve,
    own: LossCurve,
    price_gaps: Floats,
    dues: Floats,
    goals: Ints,
    shares: Floats,
    tolerated: Floats,
    unpaid: Floats,
) -> None:
    """Share out what was paid. Payment k of the day is for `goals[k]`, and a minor unit is `shares[k]` of that goal.

    `own` is a copy of the curve, and `unpaid` has room for each tranche.
    """
    price_gap = 0.0
    for path in range(len(ledger.paid)):
        paid = round_off(broker, ledger.paid[path] * broker.units)
        if paid < dues[0, path]:
            if price_gaps[path] != price_gap:
                price_gap = price_gaps[path]
                reprice(own, curve, broker, price_gap)
            fill_unpaid(unpaid, own, paid)
            for k in range(len(unpaid)):
                tranche = own.tranches[k]
                as_planned = unpaid[k] * (curve.tranches[k].amount / tranche.amount)
                ledger.loss[path] += tranche_loss(tranche, unpaid[k])
                ledger.unpaid[goals[tranche.payment], path] += shares[tranche.payment] * as_planned
                if as_planned > tolerated[k]:
                    ledger.missed[goals[tranche.payment], path] = True
                if tranche.is_minimum and unpaid[k] > 0:
                    ledger.minimum_missed[goals[tranche.payment], path] = True
