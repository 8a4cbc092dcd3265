"""Requests for proposals, and how a caller would check the answers. The benchmark shares them."""

import datetime as dt

from goalfolio.core import solve
from goalfolio.core.examples import EXAMPLES

REMEDIES = ("top_up", "monthly_saving", "later_date", "smaller_amount")


def targets(**odds):
    return [{"goal": goal, "probability": probability} for goal, probability in odds.items()]


def example(name, **odds):
    each = EXAMPLES[name]
    return {"plan": each.plan, "t": 0, "cash": each.cash, "stock": each.stock, "targets": targets(**odds)}


def short(*goals, cash, **odds):
    """A plan that solves in a moment."""
    market = {"compound_return": 0.067, "sigma": 0.165, "cash_yield": 0.03}
    plan = {"start": "2027-01-01", "currency": "EUR", "review": "quarter", "market": market, "fees": {"fixed": 2}}
    plan |= {"stock_limit": {"share": 0.9}, "accuracy": "fast", "goals": list(goals)}
    return {"plan": plan, "t": 0, "cash": cash, "stock": 0, "targets": targets(**odds)}


def projected(request, plan, **changes):
    """The odds of each goal, for a caller who sends `plan` and projects it."""
    portfolio = {name: value for name, value in request.items() if name not in ("plan", "targets")}
    return {goal.name: goal.probability for goal in solve(plan).project(**portfolio | changes).goals}


def nine_tenths(request, remedies, name):
    """The plan and the cash of that remedy, with nine tenths of its change."""
    remedy = getattr(remedies, name)
    plan, cash = remedy.plan, remedy.cash
    sent = next(goal for goal in request["plan"]["goals"] if goal["name"] == remedies.goal)
    if name == "top_up":
        return plan, cash - remedy.amount / 10
    if name == "monthly_saving":
        return plan | {"deposits": [*plan["deposits"][:-1], remedy.deposit | {"amount": 0.9 * remedy.amount}]}, cash
    if name == "later_date":
        first = dt.date.fromisoformat(sent["date"])
        change = {"date": (first + 0.9 * (remedy.date - first)).isoformat()}
    else:
        change = {"amount": sent["amount"] - 0.9 * remedy.reduction}
    return plan | {"goals": [goal | change if goal["name"] == remedies.goal else goal for goal in plan["goals"]]}, cash
