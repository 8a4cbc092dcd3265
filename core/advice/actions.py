"""Spells out the decisions of one moment as actions, with their orders in shares."""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from decimal import ROUND_FLOOR, Context, Decimal
from functools import partial
from itertools import repeat
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.checks import Held, holding_row, time_of_review
from goalfolio.core.advice.lots import after_sale, lot_rows
from goalfolio.core.advice.question import Query, Unpaid
from goalfolio.core.advice.results import Action, BrokerOrder, FundAfter, Funding, Odds, TaxLot
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.advice.wording import caution, cautions_of_history, cautions_of_limits, explain, is_below_floor
from goalfolio.core.kernels.loading import started
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import ACCOUNT, Account, Decision
from goalfolio.core.model.baskets import HOLDING, FundOrder, Holding
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import NO_LOTS
from goalfolio.core.model.goals import fill_unpaid
from goalfolio.core.model.market import arrivals
from goalfolio.core.model.money import rounded
from goalfolio.core.solution.manifest import Manifest

_TWELVE_DIGITS_DOWN = Context(12, ROUND_FLOOR)


def shares_traded(manifest: Manifest, held: Held, order: float, sells_all: bool) -> float | None:
    """None if they cannot be known, for want of a price."""
    if sells_all and held.shares is not None:
        return held.shares
    if held.price is None or held.lot is None:
        return None
    if sells_all:
        return _least_holding(manifest, held.value, held.price, held.lot)
    shares = _in_shares(round(abs(order) / (held.price * held.lot)), held.lot)
    return min(shares, held.shares) if order < 0 and held.shares is not None else shares


def shares_after(held: Held, order: float, traded: float | None) -> float | None:
    if not order:
        return held.shares
    if held.shares is None:
        return None if held.value else traded
    return None if traded is None else float(Decimal(repr(held.shares)) + Decimal(repr(math.copysign(traded, order))))


def _least_holding(manifest: Manifest, stock: float, price: float, lot: float) -> float:
    """The fewest shares that can be behind the value `stock`, which a broker may have rounded or cut off."""
    is_rounded = manifest.decimals is not None and round(stock, manifest.decimals) == stock
    unit = 1 / manifest.units if is_rounded else 0.0
    least, most = (stock - unit / 2) * (1 - 1e-13) / price, (stock + unit) * (1 + 1e-13) / price
    if (in_lots := _in_shares(math.ceil(least / lot), lot)) < most:
        return in_lots
    if math.isclose(short := round(stock / price, 2), stock / price, rel_tol=1e-13):
        return short
    return float(_TWELVE_DIGITS_DOWN.create_decimal(least))


def _in_shares(lots: int, lot: float) -> float:
    return float(lots) if lot == 1 else float(lots * Decimal(repr(lot)))  # three lots of 0.1 are 0.3


MANY_ACCOUNTS = 200
"""Fewer are decided sooner than another thread gets to them."""

_SIDE = attrgetter("action")
_PACK_ACCOUNT, _PACK_HOLDING = structs.layout_of(Account).pack, structs.layout_of(Holding).pack
_DECISIONS, _FUND_ORDERS = structs.reader_of(Decision), structs.reader_of(FundOrder)
_FundOrder = structs.struct_of(FundOrder)


def actions_at(snapshot: PolicySnapshot, queries: Sequence[Query], funds: Sequence[list[Held]]) -> list[Action]:
    """As structs, for queries that were checked and found to be of the snapshot's moment, and the funds of each."""
    return _prepared(snapshot, queries, funds, partial)()


def start_actions(
    snapshot: PolicySnapshot, queries: Sequence[Query], funds: Sequence[list[Held]]
) -> Callable[[], list[Action]]:
    """Returns the function that gives `actions_at`. Many accounts are decided on another core until it is called."""
    if len(queries) < MANY_ACCOUNTS:
        return actions_at(snapshot, queries, funds).copy
    return _prepared(snapshot, queries, funds, started)


def _prepared(
    snapshot: PolicySnapshot, queries: Sequence[Query], funds: Sequence[list[Held]], start: Callable[..., Any]
) -> Callable[[], list[Action]]:
    """`start` takes a kernel with its arguments, and returns the function that gives its result."""
    accounts = np.frombuffer(bytearray().join(map(_account, repeat(snapshot), queries, funds)), ACCOUNT)
    manifest = snapshot.manifest
    lots: list[TaxLot] = []
    packed = (
        [_PACK_HOLDING(*holding_row(manifest, each, lots)) for held in funds for each in held] if manifest.menu else []
    )
    holdings = np.frombuffer(bytearray().join(packed), HOLDING).reshape(len(funds), len(packed) // len(funds))
    decided = start(snapshot.decide, accounts, holdings, lot_rows(lots) if lots else NO_LOTS, with_range=True)

    def finish() -> list[Action]:
        decisions, orders = decided()
        by_account = zip(*[_FUND_ORDERS(orders)] * len(funds[0]), strict=True) if packed else repeat(())
        odds = snapshot.odds_of(accounts, holdings, decisions, orders) or repeat(None)
        return list(map(_action, repeat(snapshot), queries, funds, _DECISIONS(decisions), by_account, odds))

    return finish


def _action(
    snapshot: PolicySnapshot,
    query: Query,
    held: list[Held],
    decision: Decision,
    by_fund: tuple[FundOrder, ...],
    odds: list[Odds] | None,
) -> Action:
    manifest, situation, order = snapshot.manifest, snapshot.situation, decision.order
    due_today = _funding(snapshot, decision.paid) if snapshot.bill else []
    repaid = _repaid(manifest, unpaid, decision.repaid) if (unpaid := getattr(query, "unpaid", None)) else []
    withdrawn, funding, tax = decision.withdrawn, repaid + due_today, decision.tax
    if manifest.withdrawal_tax:
        withdrawn = manifest.net(withdrawn)
        withheld = (
            decision.paid + decision.withdrawn + decision.repaid - withdrawn - math.fsum(each.pay for each in funding)
        )
        tax = rounded(tax + withheld, manifest.decimals)
    orders: list[BrokerOrder] = []
    after: list[FundAfter] = []
    if menu := manifest.menu:
        for name, each, own in zip(menu.funds, held, by_fund, strict=True):
            if own.order or own.value:
                _add_fund(orders, after, manifest, name, each, own, snapshot.date)
        orders.sort(key=_SIDE, reverse=True)  # sales first
        portfolio = menu.portfolios[decision.portfolio] if decision.portfolio >= 0 else None
    else:
        own = _FundOrder(order, decision.fee, 0.0, 0.0, decision.stock, 0.0, decision.sells_all)
        _add_fund(orders, after, manifest, manifest.fund, held[0], own, None)
        portfolio = manifest.portfolio if after else None
    if len(held) == 1:
        stock, shares = held[0].value, orders[0].shares if orders else 0.0 if held[0].price else None
    else:
        stock, shares = math.fsum([each.value for each in held]), None
    peak, under_peak = None, 0.0
    if manifest.max_fall < 1:
        under_peak = _under_peak(snapshot, query, stock)
        peak = _next_peak(manifest, decision, query.cash + stock, under_peak)
    warnings = caution(snapshot, query, held, decision, due_today)
    if decision.reason != reasons.BETWEEN_REVIEWS:
        warnings += cautions_of_limits(snapshot, decision, held, by_fund, peak)
    if repaid or under_peak:
        warnings += cautions_of_history(manifest, repaid, under_peak)
    return structs.Action(
        manifest.policy_version,
        structs.Asked(
            situation.t,
            query.date,
            query.cash,
            stock,
            situation.funded,
            query.price,
            (query.lot or 1.0) if query.price else None,
            query.shares_held,
            query.withdraw,
            query.price_buffer,
            query.basis,
            query.price_index,
            query.cash_yield,
            query.inflation,
            query.peak,
            query.allowance,
            list(query.alive) if query.alive else None,
        ),
        "hold" if not orders else "sell" if order < 0 else "buy",
        abs(order),
        decision.fee,
        shares,
        funding,
        structs.Holdings(decision.cash, decision.stock, after),
        decision.value,
        structs.HoldRange(decision.min_stock, decision.max_stock),
        snapshot.next_goal,
        explain(snapshot, query, held, decision, orders, funding, odds),
        warnings,
        decision.sells_all,
        withdrawn,
        snapshot.next_review,
        snapshot.protected_goals[: decision.protected],
        orders,
        portfolio,
        tax,
        odds,
        peak,
    )


def _account(snapshot: PolicySnapshot, query: Query, held: list[Held]) -> bytes:
    """An `Account`. With a menu, its stock is in the holdings."""
    manifest, own, withdraw, unpaid = snapshot.manifest, held[0], query.withdraw or 0.0, 0.0
    stock, _, lot, _, missing = (0.0,) * 5 if manifest.menu else holding_row(manifest, own, [])[:5]
    for each in getattr(query, "unpaid", None) or ():
        unpaid += manifest.gross(rounded(each.amount, manifest.decimals))
    under_peak = _under_peak(snapshot, query, math.fsum(each.value for each in held)) if manifest.max_fall < 1 else 0.0
    is_between, is_urgent = False, snapshot.bill or withdraw or unpaid or is_below_floor(manifest, under_peak)
    if query.last_review is not None and snapshot.next_review and not is_urgent:
        is_between = time_of_review(manifest, query.last_review) + SAME_TIME >= snapshot.latest_review
    return _PACK_ACCOUNT(
        query.cash,
        stock,
        lot,
        missing,
        stock - missing if own.keep else 0.0,
        withdraw and manifest.gross(withdraw),
        unpaid,
        query.allowance or 0.0,
        query.price_buffer or 0.0,
        under_peak,
        *snapshot.conditions,
        is_between,
    )


def _under_peak(snapshot: PolicySnapshot, query: Query, stock: float) -> float:
    """Deposits raise the peak in proportion, so that they hide no fall."""
    manifest, wealth = snapshot.manifest, query.cash + stock
    if query.last_review is not None:
        since = np.array([time_of_review(manifest, query.last_review), snapshot.situation.t])
        amounts = manifest.deposit_amounts + snapshot.conditions.price_gap * manifest.indexed_deposits
        wealth -= arrivals(manifest.deposit_times, amounts, 0.0, since).item(1)
    return max((query.peak or 0.0) / wealth - 1, 0.0) if wealth > 0 else 0.0


def _next_peak(manifest: Manifest, decision: Decision, wealth: float, under_peak: float) -> float:
    """Payments and tax lower the peak in proportion. A fee is a fall, of the wealth before any of that has left."""
    left = max(decision.cash + decision.stock, 0.0)
    peak = (1 + under_peak) * left * wealth / (wealth - decision.fee) if wealth > decision.fee else left
    return peak if manifest.decimals is None else math.floor(peak * manifest.units + 1e-6) / manifest.units


def _repaid(manifest: Manifest, unpaid: Sequence[Unpaid], available: float) -> list[Funding]:
    funding = []
    for each in unpaid:
        due = rounded(each.amount, manifest.decimals)
        paid = min(manifest.gross(due), available)
        funding.append(
            structs.Funding(
                each.goal, None, due, due if math.isclose(paid, manifest.gross(due)) else manifest.net(paid)
            )
        )
        available = rounded(available - paid, manifest.decimals)
    return funding


def _add_fund(
    orders: list[BrokerOrder],
    after: list[FundAfter],
    manifest: Manifest,
    name: str,
    held: Held,
    own: FundOrder,
    today: dt.date | None,
) -> None:
    """Adds the fund's order, if it has one, and what is left of it. Only a menu keeps track of the basis."""
    order, shares, basis, lots = own.order, None, None, held.lots
    knows_basis = manifest.menu and (held.basis is not None or not held.value)
    if order:
        shares, sold = shares_traded(manifest, held, order, own.sells_all), None
        if manifest.menu and manifest.menu.tax_lots != "average" and (lots or not held.value):
            sold, lots = _lots_after(manifest, held, order, shares, today)
        side: Literal["buy", "sell"] = "buy" if order > 0 else "sell"
        gain = rounded(own.gain, manifest.decimals) if knows_basis and order < 0 else None
        orders.append(structs.BrokerOrder(name, side, abs(order), own.fee, own.tax, shares, own.sells_all, gain, sold))
    if own.value and not own.sells_all:
        left = shares_after(held, order, shares)
        if lots and order:
            left, basis = (
                math.fsum([lot.shares for lot in lots]) if left is None else left,
                math.fsum([lot.basis for lot in lots]),
            )
            basis = rounded(basis, manifest.decimals)
        elif knows_basis:
            basis = rounded(own.basis, manifest.decimals) if order else own.basis
        after.append(structs.FundAfter(name, own.value, left, basis, lots))


def _lots_after(
    manifest: Manifest, held: Held, order: float, shares: float | None, today: dt.date | None
) -> tuple[list[TaxLot] | None, list[TaxLot] | None]:
    """The lots that the order takes, and those that it leaves. They are unknown for a new fund without a price."""
    if shares is None and held.shares and held.value:
        shares = abs(order) * held.shares / held.value
    if shares is None:
        return None, None
    if order < 0:
        return after_sale(held.lots or (), shares, manifest.decimals)
    return None, [*(held.lots or ()), structs.TaxLot(shares, order, today)]


def _funding(snapshot: PolicySnapshot, paid: float) -> list[Funding]:
    manifest, curve = snapshot.manifest, snapshot.curve
    funding = [structs.Funding(each.goal, each.date, each.due, each.due) for each in snapshot.bill]
    if manifest.in_units(paid) < curve.paid[-1]:
        unpaid, payments = np.empty(len(curve.tranches)), curve.tranches["payment"]
        fill_unpaid(unpaid, curve, manifest.in_units(paid))
        # What is due less what it lacks would lose the last digits of a small payment to a large goal.
        parts, in_part = np.where(unpaid > 0, 0.0, curve.tranches["amount"]), unpaid < curve.tranches["amount"]
        parts[np.argmax((unpaid > 0) * (1 + in_part))] += max(manifest.in_units(paid) - parts.sum(), 0.0)
        shares = np.bincount(payments, parts) / manifest.units
        for number in payments[unpaid > 0].tolist():
            funding[number].pay = float(shares[number])
    for each in funding if manifest.withdrawal_tax else ():
        each.due, each.pay = manifest.net(each.due), manifest.net(each.pay)
    return funding
