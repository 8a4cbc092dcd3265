"""The questions that a solved plan answers."""

from decimal import Decimal
from typing import Literal, cast

import numpy as np

from goalfolio.core.advice.forms import (
    Action,
    Asked,
    Funding,
    GridQuery,
    Holdings,
    HoldRange,
    NextGoal,
    Query,
)
from goalfolio.core.advice.outlook import Outlook
from goalfolio.core.advice.reasons import caution, explain
from goalfolio.core.advice.table import Table, tabulate
from goalfolio.core.advice.timing import check_payments, locate
from goalfolio.core.errors import Fault, InvalidInput
from goalfolio.core.problem import Payment
from goalfolio.core.solution.blobs import Parts
from goalfolio.core.solution.index import INDEX, Index
from goalfolio.core.solution.sample import sample_parts

POLICY_VERSION = "1"
"""Changes when a corrected fault makes a stored solution give another order or payment."""


class Advisor:
    """Answers from the parts of a stored solution, reading only those that a question needs."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def action(self, query: Query) -> Action:
        index = cast(Index, self._parts(INDEX))
        timing = locate(index, query)
        check_payments(index, query, timing)
        lot = _lot(query)
        outlook = Outlook(self._parts, index, timing)
        portfolio = np.array(((query.cash,), (query.stock,), ((query.price or 0.0) * (lot or 0.0),)))
        cash, stock = portfolio[0], portfolio[1]
        (decision,) = outlook.decide(cash, stock, portfolio[2], with_range=True).tolist()
        order, fee, paid, cash_after, stock_after, reason, settled, min_stock, max_stock = decision
        funded = timing.on_due_date and not timing.paying
        after, funding = Holdings(cash_after, stock_after), _funding(index, outlook.bill, paid)
        next_goal = _next_goal(index, timing.next_day)
        return Action(
            policy_version=POLICY_VERSION,
            query=Asked(timing.t, query.date, query.cash, query.stock, funded, query.price, lot),
            action=_side(order),
            amount=abs(order),
            fee=fee,
            shares=_shares(index, abs(order), query.stock, query.price, lot) if query.price and lot else None,
            funding=funding,
            after=after,
            weighted_shortfall=outlook.values(cash, stock).item(),
            hold_range=HoldRange(min_stock, max_stock),
            next_goal=next_goal,
            reason=explain(index, int(reason), abs(order), after, funding, next_goal),
            warnings=caution(index, outlook.bill, funding, after, bool(settled)),
        )

    def grid(self, query: GridQuery) -> Table:
        index = cast(Index, self._parts(INDEX))
        return tabulate(Outlook(self._parts, index, locate(index, query)), query)


def _lot(query: Query) -> float | None:
    if query.price is not None:
        return query.lot or 1.0
    if query.lot is not None:
        raise InvalidInput(Fault("is required with lot, to turn an amount into shares", parameter="price"))
    return None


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
    payment = index.payment(index.payments(day)[0])
    return NextGoal(payment.goal, index.due_times[day], index.due_date(day), payment.due)


def warm_up_advice() -> None:
    """Compile the kernels that answer questions, or load them if this machine has done so before."""
    advisor = Advisor(sample_parts().__getitem__)
    for t in (0.0, 1.0):
        advisor.action(Query(t=t, cash=1, stock=1))
