"""Requests for proposals, and how a caller would check the answers. The benchmark shares them."""

import datetime as dt

from goalfolio.core.base.limits import Limits
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.projection.parsing import read_request
from goalfolio.core.projection.strategies import Advised, simulate
from goalfolio.core.solver.solve import solve_plan

REMEDIES = ("top_up", "monthly_saving", "later_date", "smaller_amount")
LIMITS = Limits(max_refine_seconds=4)
"""Some plans would refine for half a minute."""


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
    """The odds of each goal, for a caller who sends `plan` and projects it. It spares the rules of thumb."""
    portfolio = {name: value for name, value in request.items() if name not in ("plan", "targets", "annuities")}
    solution = solve_plan(plan, limits=LIMITS, with_odds=False, only_at=request.get("t", 0)).open()
    sample, scenario = read_request(portfolio | changes, solution.manifest, LIMITS)
    advised = Advised(solution, sample, scenario.timeline)
    for _ in simulate([advised], sample, scenario.timeline):
        pass
    return dict(zip(scenario.timeline.goal_sizes, (~advised.ledger.missed).mean(axis=1).tolist(), strict=True))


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
        days = min(0.9 * (remedy.date - first), remedy.date - first - dt.timedelta(28))  # it counts whole months
        change = {"date": (first + days).isoformat()}
    else:
        change = {"amount": sent["amount"] - 0.9 * remedy.reduction}
    return plan | {"goals": [goal | change if goal["name"] == remedies.goal else goal for goal in plan["goals"]]}, cash


def random_request(chance):
    """One to four goals within 20 years, of which some are incomes, for a client with 45% to 110% of what they cost."""
    pick, review = chance.choice, chance.choice(["month", "quarter", "quarter", "year"])
    years, size = chance.randint(3, {"month": 5, "quarter": 10, "year": 20}[review]), pick([2e4, 1e5, 5e5])
    goals, cost = [], 0.0
    for number in range(chance.randint(1, 4)):
        months, amount = chance.randint(12, 12 * years) if number else 12 * years, size * pick([0.2, 0.5, 1])
        goal, cost = {"amount": amount}, cost + amount
        if chance.random() < 0.3:
            months, every = 12 * (years // 2), "year" if review == "year" else "quarter"
            count = (years - years // 2) * (1 if every == "year" else 4)
            goal = {"amount": round(amount / count), "every": every, "count": count, "essential": chance.random() < 0.2}
        goal |= pick([{}, {}, {"minimum": round(0.6 * goal["amount"])}]) | pick([{}, {}, {"weight": pick([0.3, 3])}])
        goals.append(goal | {"name": "abcd"[number], "date": f"{2027 + months // 12}-{1 + months % 12:02}-01"})
    saved = pick([0, 0.2, 0.5]) * cost
    saving = {"date": "2027-02-01", "amount": round(saved / years / 12), "every": "month", "count": 12 * years - 1}
    stocks = {"name": "stocks", "compound_return": chance.uniform(0.05, 0.08), "sigma": chance.uniform(0.13, 0.2)}
    plan = {"start": "2027-01-01", "currency": "EUR", "inflation": 0.02, "review": review, "goals": goals}
    plan |= {"market": stocks | {"cash_yield": pick([0.01, 0.03])}, "deposits": [saving] if saved else []}
    plan |= {"fees": pick([{"fixed": 5}, {"rate": 0.001, "min": 3}]), "stock_limit": {"share": pick([0.6, 0.8, 1])}}
    if chance.random() < 0.25:
        funds = [stocks, {"name": "bonds", "compound_return": 0.035, "sigma": 0.05}]
        plan["market"] = {"cash_yield": 0.02, "funds": funds, "correlations": [[1, 0.1], [0.1, 1]]}
        plan["portfolios"] = [{"name": str(x), "weights": {"stocks": x, "bonds": round(1 - x, 1)}} for x in (0.3, 0.9)]
        plan["tax"] = {"gains": pick([0, 0.25])}
    named = chance.sample([goal["name"] for goal in goals], pick([len(goals), chance.randint(1, len(goals))]))
    odds = zip(named, sorted((pick([0.6, 0.7, 0.8, 0.9, 0.95]) for _ in named), reverse=True), strict=True)
    cash = round(max(chance.uniform(0.45, 1.1) * cost - saved, cost / 10))
    return {"plan": plan, "t": 0, "cash": cash, "stock": 0, "targets": targets(**dict(odds))}
