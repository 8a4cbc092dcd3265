"""Spells out the decisions of one moment as actions."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np

from goalfolio.core.advice.cautions import caution
from goalfolio.core.advice.explanations import explain
from goalfolio.core.advice.holdings import Held, holding_row
from goalfolio.core.advice.results import Action, Asked, BrokerOrder, FundAfter, Funding, Holdings, HoldRange, Odds
from goalfolio.core.advice.reviewed.snapshot import FundsSnapshot
from goalfolio.core.advice.schema import Query
from goalfolio.core.advice.shares import shares_after, shares_traded
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.advice.timing import time_of_review
from goalfolio.core.model.accounts import ACCOUNT, Decision
from goalfolio.core.model.baskets import HOLDING
from goalfolio.core.model.goals import fill_unpaid
from goalfolio.core.model.money import rounded
from goalfolio.core.model.problem import SAME_TIME
from goalfolio.core.solution.manifest import Manifest

_SIDE = attrgetter("action")
_DECISION = partial(tuple.__new__, Decision)
"""As `Decision._make`, with no call of Python code."""


def actions_at(snapshot: PolicySnapshot, queries: Sequence[Query], funds: Sequence[list[Held]]) -> list[Action]:
    """For queries that were checked and found to be of the snapshot's moment, and the funds that each holds."""
    accounts = np.array(list(map(partial(_account, snapshot), queries, funds)), ACCOUNT)
    orders: Iterable[list[tuple[Any, ...]] | None] = repeat(None)
    if isinstance(snapshot, FundsSnapshot):
        holdings = np.array([[holding_row(snapshot.manifest, each) for each in held] for held in funds], HOLDING)
        decisions, by_fund = snapshot.decide_funds(accounts, holdings, with_range=True)
        orders, odds = by_fund.tolist(), snapshot.odds_of_funds(decisions, by_fund, holdings)
    else:
        decisions = snapshot.decide(accounts, with_range=True)
        odds = snapshot.odds_of(decisions, accounts)
    rows = map(_DECISION, decisions.tolist())
    return list(map(partial(_action, snapshot), queries, funds, rows, orders, odds or repeat(None)))


def _action(
    snapshot: PolicySnapshot,
    query: Query,
    held: list[Held],
    decision: Decision,
    by_fund: list[tuple[Any, ...]] | None,
    odds: list[Odds] | None,
) -> Action:
    manifest, timing, menu = snapshot.manifest, snapshot.timing, snapshot.manifest.menu
    funding = _funding(snapshot, decision.paid) if snapshot.bill else []
    if menu and by_fund:
        orders, after = _by_fund(manifest, menu.funds, held, by_fund)
        portfolio = menu.portfolios[decision.portfolio] if decision.portfolio >= 0 else None
    else:
        orders, after, order, left = [], [], decision.order, decision.stock
        _add_fund(
            orders, after, manifest, manifest.fund, held[0], order, decision.fee, 0.0, left, None, decision.sells_all
        )
        portfolio = manifest.portfolio if after else None
    stock = held[0].value if len(held) == 1 else math.fsum([each.value for each in held])
    return Action(  # by position, since keywords would double the time that this call takes
        manifest.policy_version,
        Asked(
            timing.t,
            query.date,
            query.cash,
            stock,
            timing.funded,
            query.price,
            (query.lot or 1.0) if query.price else None,
            query.shares_held,
            query.withdraw,
            query.price_buffer,
            query.basis,
        ),
        "hold" if not orders else "sell" if decision.order < 0 else "buy",
        abs(decision.order),
        decision.fee,
        (orders[0].shares if orders else 0.0 if held[0].price else None) if len(held) == 1 else None,
        funding,
        Holdings(decision.cash, decision.stock, after),
        decision.value,
        HoldRange(decision.min_stock, decision.max_stock),
        snapshot.next_goal,
        explain(snapshot, query, decision, funding),
        caution(snapshot, query, held, decision, funding),
        decision.sells_all,
        decision.withdrawn,
        snapshot.next_review,
        [*snapshot.protected_goals[: decision.protected]],
        orders,
        portfolio,
        decision.tax,
        odds,
    )


def _account(snapshot: PolicySnapshot, query: Query, held: list[Held]) -> tuple[float, ...]:
    """The fields of an `Account`. With a menu, its stock is in the holdings."""
    stock, _, lot, _, missing = holding_row(snapshot.manifest, held[0])
    is_between = False
    if query.last_review is not None and snapshot.next_review and not (snapshot.bill or query.withdraw):
        is_between = time_of_review(snapshot.manifest, query.last_review) + SAME_TIME >= snapshot.latest_review
    return query.cash, stock, lot, missing, query.withdraw or 0.0, query.price_buffer or 0.0, is_between


def _by_fund(
    manifest: Manifest, names: list[str], funds: list[Held], rows: list[tuple[Any, ...]]
) -> tuple[list[BrokerOrder], list[FundAfter]]:
    """The orders, sales first, and the funds that are held afterwards. Each row is a `FundOrder`."""
    orders: list[BrokerOrder] = []
    after: list[FundAfter] = []
    for number, row in enumerate(rows):
        if row[0] or row[3]:
            _add_fund(orders, after, manifest, names[number], funds[number], *row)
    orders.sort(key=_SIDE, reverse=True)
    return orders, after


def _add_fund(
    orders: list[BrokerOrder],
    after: list[FundAfter],
    manifest: Manifest,
    name: str,
    held: Held,
    order: float,
    fee: float,
    tax: float,
    value: float,
    basis: float | None,
    sells_all: bool,
) -> None:
    shares = None
    if order:
        shares = shares_traded(manifest, held, order, sells_all)
        orders.append(BrokerOrder(name, "buy" if order > 0 else "sell", abs(order), fee, tax, shares, sells_all))
    if value and not sells_all:
        is_known = held.basis is not None or not held.value
        basis = (rounded(basis, manifest.decimals) if order else basis) if basis is not None and is_known else None
        after.append(FundAfter(name, value, shares_after(held, order, shares), basis))


def _funding(snapshot: PolicySnapshot, paid: float) -> list[Funding]:
    manifest, curve = snapshot.manifest, snapshot.curve
    funding = [Funding(each.goal, each.date, each.due, each.due) for each in snapshot.bill]
    if manifest.in_units(paid) < curve.paid[-1]:
        unpaid, payments = np.empty(len(curve.tranches)), curve.tranches["payment"]
        fill_unpaid(unpaid, curve, manifest.in_units(paid))
        # What is due less what it lacks would lose the last digits of a small payment to a large goal.
        parts, in_part = np.where(unpaid > 0, 0.0, curve.tranches["amount"]), unpaid < curve.tranches["amount"]
        parts[np.argmax((unpaid > 0) * (1 + in_part))] += max(manifest.in_units(paid) - parts.sum(), 0.0)
        shares = np.bincount(payments, parts) / manifest.units
        for number in payments[unpaid > 0].tolist():
            funding[number].pay = float(shares[number])
    return funding
