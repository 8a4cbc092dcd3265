"""Plans whose answers are wide, and which are quick to solve."""

DUE = 0.5
FUNDS = [f"F{number}" for number in range(30)]


def wide_plan(goals, *, funds=False, name="goal "):
    """All its goals are due at `DUE`. With `funds` it has reviews too, and a later goal for which to buy them all."""
    due = [{"name": f"{name}{number}", "t": DUE, "amount": 10, "essential": funds} for number in range(goals)]
    if not funds:
        return {"market": {"mu": 0.07, "sigma": 0.16}, "fees": {"fixed": 1}, "accuracy": "fast", "goals": due}
    return {
        "market": {
            "funds": [{"name": fund, "mu": 0.07, "sigma": 0.16} for fund in FUNDS],
            "correlations": [[1 if row == column else 0.5 for column in FUNDS] for row in FUNDS],
        },
        "portfolios": [{"name": "even", "weights": dict.fromkeys(FUNDS, 1 / len(FUNDS))}],
        "fees": {"fixed": 0.01},
        "review": "quarter",
        "accuracy": "fast",
        "goals": [*due[: max(goals - 1, 1)], {"name": "later", "t": 1, "amount": 30_000}],
    }
