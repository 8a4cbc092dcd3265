"""The windows of history in which the advice fared worst, with the rules of thumb in the same windows."""

import numpy as np

from goalfolio.core.model.ledger import Ledger
from goalfolio.core.projection.estimates import funded_shares
from goalfolio.core.projection.results import GoalOutcome, Outcome, RuleOutcome, Window
from goalfolio.core.projection.stress import Stress

WORST_WINDOWS = 5


def worst_windows(stress: Stress, advised: Ledger, rules: dict[str, Ledger]) -> list[Window]:
    """By weighted shortfall, and where that is equal by the least wealth left. Empty unless the paths are windows."""
    if stress.past is None or stress.windows is None:
        return []
    goals = list(stress.timeline.goal_sizes)
    worst = np.lexsort((advised.cash + advised.stock, -advised.loss))[:WORST_WINDOWS].tolist()
    return [
        Window(
            **vars(_outcome(advised, path, goals)),
            start=stress.past.month(path),
            comparisons=[RuleOutcome(**vars(_outcome(own, path, goals)), strategy=name) for name, own in rules.items()],
        )
        for path in worst
    ]


def _outcome(ledger: Ledger, path: int, goals: list[str]) -> Outcome:
    funded, minimums_paid = funded_shares(ledger.unpaid[:, path]).tolist(), (~ledger.minimum_missed[:, path]).tolist()
    return Outcome(
        float(ledger.loss[path]), float(ledger.drawdown[path]), list(map(GoalOutcome, goals, funded, minimums_paid))
    )
