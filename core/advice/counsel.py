"""Spells out the decisions of one moment as actions."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

import numpy as np

from goalfolio.core.advice.answers import Action, Asked, Funding, Holdings, HoldRange, NextGoal
from goalfolio.core.advice.forms import Query
from goalfolio.core.advice.outlook import Outlook
from goalfolio.core.advice.reasons import caution, explain
from goalfolio.core.problem import Payment
from goalfolio.core.solution.index import Index

POLICY_VERSION = "1"
"""Changes when a corrected fault makes a stored solution give another order or payment."""


class Counsel:
    """What all the actions of a moment share."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook, self._index, self._bill = outlook, outlook.index, outlook.bill
        self._t, self._funded = outlook.timing.t, outlook.timing.funded
        self._next_goal = _next_goal(outlook.index, outlook.timing.next_day)

    def actions(self, queries: Sequence[Query]) -> list[Action]:
        """For queries that were checked, and found to be of this moment."""
        cash, stock = np.array([query.cash for query in queries]), np.array([query.stock for query in queries])
        lots = np.array([query.price * (query.lot or 1.0) if query.price else 0.0 for query in queries])
        decisions = self._outlook.decide(cash, stock, lots, with_range=True).tolist()
        return list(map(self._action, queries, decisions, self._outlook.values(cash, stock).tolist()))

    def _action(self, query: Query, decision: list[float], value: float) -> Action:
        order, fee, paid, cash_after, stock_after, reason, settled, min_stock, max_stock = decision
        index, bill, next_goal, amount, price = self._index, self._bill, self._next_goal, abs(order), query.price
        lot = (query.lot or 1.0) if price else None
        after, funding = Holdings(cash_after, stock_after), _funding(index, bill, paid) if bill else []
        return Action(  # by position, since keywords would double the time that this call takes
            POLICY_VERSION,
            Asked(self._t, query.date, query.cash, query.stock, self._funded, price, lot),
            _side(order),
            amount,
            fee,
            _shares(index, amount, query.stock, price, lot) if price and lot else None,
            funding,
            after,
            value,
            HoldRange(min_stock, max_stock),
            next_goal,
            explain(index, int(reason), amount, after, funding, next_goal),
            caution(index, bill, funding, after, bool(settled)),
        )


def _side(order: float) -> Literal["hold", "buy", "sell"]:
    return "buy" if order > 0 else "sell" if order < 0 else "hold"


def _shares(index: Index, amount: float, stock: float, price: float, lot: float) -> float:
    lots = round(amount / (price * lot))
    rounding = 1e-12 * amount if index.decimals is None else 0.51 / index.units
    if abs(lots * lot * price - amount) <= rounding:
        return float(lots * Decimal(repr(lot)))  # three lots of 0.1 are 0.3
    return stock / price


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
