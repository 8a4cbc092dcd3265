"""Spells out the decisions of one moment as actions."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from goalfolio.core.advice.answers import Action, Asked, Funding, Holdings, HoldRange, NextGoal
from goalfolio.core.advice.decision import ACCOUNT, Decision
from goalfolio.core.advice.forms import Query
from goalfolio.core.advice.outlook import Outlook
from goalfolio.core.advice.reasons import caution, explain
from goalfolio.core.advice.shares import overstated, shares_traded
from goalfolio.core.problem import Payment
from goalfolio.core.solution.index import Index


class Counsel:
    """What all the actions of a moment share."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook, self._index, self._bill = outlook, outlook.index, outlook.bill
        self._t, self._funded = outlook.timing.t, outlook.timing.funded
        self._next_goal = _next_goal(outlook.index, outlook.timing.next_day)

    def actions(self, queries: Sequence[Query]) -> list[Action]:
        """For queries that were checked, and found to be of this moment."""
        accounts = np.array([_account(self._index, query) for query in queries], ACCOUNT)
        decisions = self._outlook.decide(accounts, with_range=True)
        values = self._outlook.values(accounts["cash"] - decisions["withdrawn"], accounts["stock"].copy())
        return list(map(self._action, queries, map(Decision._make, decisions.tolist()), values.tolist()))

    def _action(self, query: Query, decision: Decision, value: float) -> Action:
        index, bill, price = self._index, self._bill, query.price
        lot, shares_held = (query.lot or 1.0) if price else None, query.shares_held
        funding = _funding(index, bill, decision.paid) if bill else []
        return Action(  # by position, since keywords would double the time that this call takes
            index.policy_version,
            Asked(
                self._t,
                query.date,
                query.cash,
                query.stock,
                self._funded,
                price,
                lot,
                shares_held,
                query.withdraw,
                query.price_buffer,
            ),
            _side(decision.order),
            abs(decision.order),
            decision.fee,
            shares_traded(index, query, decision) if price or shares_held else None,
            funding,
            Holdings(decision.cash, decision.stock),
            value,
            HoldRange(decision.min_stock, decision.max_stock),
            self._next_goal,
            explain(index, self._outlook.timing.next_day, query, decision, funding),
            caution(index, query, decision, bill, funding),
            decision.sells_all,
            decision.withdrawn,
        )


def _account(index: Index, query: Query) -> tuple[float, ...]:
    """The fields of an `Account`."""
    lot = query.price * (query.lot or 1.0) if query.price else 0.0
    missing = 0.0 if query.shares_held is None else overstated(index, query)
    return query.cash, query.stock, lot, missing, query.withdraw or 0.0, query.price_buffer or 0.0


def _side(order: float) -> Literal["hold", "buy", "sell"]:
    return "buy" if order > 0 else "sell" if order < 0 else "hold"


def _funding(index: Index, bill: list[Payment], paid: float) -> list[Funding]:
    funding, total, covered = [], index.in_units(paid), 0.0
    for payment in bill:
        before, covered = covered, covered + index.in_units(payment.due)
        pay = payment.due if total >= covered else max(total - before, 0.0) / index.units
        funding.append(Funding(payment.goal, payment.date, payment.due, pay))
    return funding


def _next_goal(index: Index, day: int) -> NextGoal | None:
    if day == len(index.due_times):
        return None
    payment = index.first_payment(day)
    return NextGoal(payment.goal, index.due_times[day], index.due_date(day), payment.due)
