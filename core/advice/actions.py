"""Spells out the decisions of one moment as actions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from goalfolio.core.advice.explanations import caution, explain
from goalfolio.core.advice.results import Action, Asked, Funding, Holdings, HoldRange
from goalfolio.core.advice.schema import Query
from goalfolio.core.advice.shares import overstated, shares_traded
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.model.accounts import ACCOUNT, Decision
from goalfolio.core.model.goals import fill_unpaid
from goalfolio.core.solution.manifest import Manifest


def actions_at(snapshot: PolicySnapshot, queries: Sequence[Query]) -> list[Action]:
    """For queries that were checked, and found to be of the snapshot's moment."""
    accounts = np.array([_account(snapshot.manifest, query) for query in queries], ACCOUNT)
    decisions = snapshot.decide(accounts, with_range=True)
    values = snapshot.values(accounts["cash"] - decisions["withdrawn"], accounts["stock"].copy())
    return list(map(partial(_action, snapshot), queries, map(Decision._make, decisions.tolist()), values.tolist()))


def _action(snapshot: PolicySnapshot, query: Query, decision: Decision, value: float) -> Action:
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
        value,
        HoldRange(decision.min_stock, decision.max_stock),
        snapshot.next_goal,
        explain(manifest, timing.next_day, query, decision, funding),
        caution(manifest, query, decision, snapshot.bill, funding),
        decision.sells_all,
        decision.withdrawn,
    )


def _account(manifest: Manifest, query: Query) -> tuple[float, ...]:
    """The fields of an `Account`."""
    lot = query.price * (query.lot or 1.0) if query.price else 0.0
    missing = 0.0 if query.shares_held is None else overstated(manifest, query)
    return query.cash, query.stock, lot, missing, query.withdraw or 0.0, query.price_buffer or 0.0


def _funding(snapshot: PolicySnapshot, paid: float) -> list[Funding]:
    manifest, curve, pays = snapshot.manifest, snapshot.curve, [each.due for each in snapshot.bill]
    if (paid := manifest.in_units(paid)) < curve.paid[-1]:
        unpaid, payments = np.empty(len(curve.tranches)), curve.tranches["payment"]
        fill_unpaid(unpaid, curve, paid)
        # What is due less what it lacks would lose the last digits of a small payment to a large goal.
        parts = np.bincount(payments, np.clip(paid - curve.paid[:-1], 0, curve.tranches["amount"]))
        pays = np.where(np.bincount(payments, unpaid) > 0, parts / manifest.units, pays).tolist()
    return [Funding(each.goal, each.date, each.due, pay) for each, pay in zip(snapshot.bill, pays, strict=True)]
