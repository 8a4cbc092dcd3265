"""Random questions for a solved plan, and how far the odds in its actions are from a projection."""

from goalfolio.core.plan import read_plan


def random_question(chance, plan):
    """On any day or a due date, with from a third of what secures every goal to a little more than that."""
    problem = read_plan(plan).problem
    t = chance.choice(problem.due_dates).t if chance.random() < 0.15 else chance.uniform(0, problem.horizon)
    open_sums = [(day.t, payment.due) for day in problem.due_dates for payment in day.payments if day.t >= t]
    saved = [(deposit.t, -deposit.amount) for deposit in problem.deposits if deposit.t > t]
    due, to_come = (sum(x / problem.market.interest(when - t) for when, x in sums) for sums in (open_sums, saved))
    wealth, share = max(due + to_come, due / 20) * chance.uniform(0.33, 1.05), chance.choice([0, chance.random()])
    funded = all(day.t != t for day in problem.due_dates)
    question = {"t": t, "funded": funded, "cash": round(problem.cash_reserve + (1 - share) * wealth, 2)}
    if problem.menu is None:
        return question | {"stock": round(share * wealth, 2)}
    menu, cost = problem.menu, chance.uniform(0.6, 1.1)
    funds = zip(menu.funds, (share * wealth * chance.choice(menu.weights)).tolist(), menu.prices.tolist(), strict=True)
    return question | {
        "holdings": [
            {"fund": fund, "value": round(value, 2), "basis": round(cost * value, 2), "price": price or 1, "lot": 1e-6}
            for fund, value, price in funds
        ]
    }


def odds_and_projected(solution, question, paths):
    """Each probability of the action, beside that of a projection."""
    projected = {goal.name: goal for goal in solution.project(**question, paths=paths).goals}
    return [
        (getattr(odds, field), getattr(projected[odds.goal], field))
        for odds in solution.action(**question).odds
        for field in ("probability", "minimum_probability")
    ]


def random_plan(chance, *, menu=False, tax=False):
    """A household with one to four goals of any kind, in 2 to 20 years."""
    pick, review = chance.choice, chance.choice(["month", "quarter", "quarter", "year"])
    years, size = chance.uniform(2, 8 if review == "month" else 20), pick([20_000, 100_000, 500_000])
    goals = []
    for number in range(chance.randint(1, 4)):
        goal = {"t": round(years * (chance.uniform(0.1, 1) if number else 1), 2), "amount": size * pick([0.1, 0.3, 1])}
        if chance.random() < 0.25:
            goal = {"t": round(years / 2, 2), "amount": size / 20, "every": "quarter", "count": int(2 * years)}
        goal |= {"minimum": pick([0, 0, 0.6]) * goal["amount"], "weight": pick([0.3, 1, 1, 3])}
        goal |= {"loss": pick(["linear", "squared", "all_or_nothing"]), "essential": chance.random() < 0.25}
        goals.append(goal | {"name": f"goal {number}", "protect": chance.random() < 0.25})
    saving = {"t": 1 / 12, "amount": round(size / years / 40, 2), "every": "month", "count": int(12 * years) - 4}
    sigma = chance.uniform(0.08, 0.25)
    plan = {
        "currency": "EUR",
        "inflation": 0.02,
        "review": review,
        "market": {"mu": 0.02 + chance.uniform(0.2, 0.4) * sigma, "sigma": sigma, "r": 0.02},
        "fees": pick([{"fixed": 1}, {"fixed": 10}, {"fixed": 5, "rate": 0.0025}, {"rate": 0.001, "min": 3}]),
        "stock_limit": pick([{"share": 1}, {"share": 0.7}, {"share": 0.8, "min_share": 0.2}]),
        "min_order": pick([0, 0, size / 100]),
        "cash_reserve": pick([0, 0, size / 20]),
        "deposits": pick([[], [saving]]),
        "goals": goals,
    }
    if menu:
        funds = [{"name": "A", "mu": plan["market"]["mu"], "sigma": sigma}, {"name": "B", "mu": 0.035, "sigma": 0.05}]
        shares = chance.sample([0.2, 0.4, 0.6, 0.8, 0.9], chance.randint(2, 3))
        plan["market"] = {"r": 0.02, "funds": funds, "correlations": [[1, 0.15], [0.15, 1]]}
        plan["portfolios"] = [{"name": f"{x:.0%}", "weights": {"A": x, "B": round(1 - x, 1)}} for x in shares]
    return plan | ({"tax": {"gains": pick([0.15, 0.26])}} if tax else {})
