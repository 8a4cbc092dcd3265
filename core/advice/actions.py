"""Spells out the decisions of one moment as actions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from goalfolio.core.advice.cautions import caution
from goalfolio.core.advice.explanations import explain
from goalfolio.core.advice.results import Action, Asked, Funding, Holdings, HoldRange
from goalfolio.core.advice.schema import Query
from goalfolio.core.advice.shares import overstated, shares_traded
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.advice.timing import time_of_review
from goalfolio.core.model.accounts import ACCOUNT, Decision
from goalfolio.core.model.goals import fill_unpaid
from goalfolio.core.model.problem import SAME_TIME


def actions_at(snapshot: PolicySnapshot, queries: Sequence[Query]) -> list[Action]:
    """For queries that were checked, and found to be of the snapshot's moment."""
    accounts = np.array([_account(snapshot, query) for query in queries], ACCOUNT)
    decisions = snapshot.decide(accounts, with_range=True).tolist()
    return list(map(partial(_action, snapshot), queries, map(Decision._make, decisions)))


def _action(snapshot: PolicySnapshot, query: Query, decision: Decision) -> Action:
    manifest, timing, price, held = snapshot.manifest, snapshot.timing, query.price, query.shares_held
    terms = price, (query.lot or 1.0) if price else None, held, query.withdraw, query.price_buffer
    funding = _funding(snapshot, decision.paid) if snapshot.bill else []
    return Action(  # by position, since keywords would double the time that this call takes
        manifest.policy_version,
        Asked(timing.t, query.date, query.cash, query.stock, timing.funded, *terms),
        "buy" if decision.order > 0 else "sell" if decision.order < 0 else "hold",
        abs(decision.order),
        decision.fee,
        shares_traded(manifest, query, decision) if price or held else None,
        funding,
        Holdings(decision.cash, decision.stock),
        decision.value,
        HoldRange(decision.min_stock, decision.max_stock),
        snapshot.next_goal,
        explain(snapshot, query, decision, funding),
        caution(snapshot, query, decision, funding),
        decision.sells_all,
        decision.withdrawn,
        snapshot.next_review,
        [*snapshot.protected_goals[: decision.protected]],
    )


def _account(snapshot: PolicySnapshot, query: Query) -> tuple[float, ...]:
    """The fields of an `Account`."""
    lot = query.price * (query.lot or 1.0) if query.price else 0.0
    missing = 0.0 if query.shares_held is None else overstated(snapshot.manifest, query)
    is_between = False
    if query.last_review is not None and snapshot.next_review and not (snapshot.bill or query.withdraw):
        is_between = time_of_review(snapshot.manifest, query.last_review) + SAME_TIME >= snapshot.latest_review
    return query.cash, query.stock, lot, missing, query.withdraw or 0.0, query.price_buffer or 0.0, is_between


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
