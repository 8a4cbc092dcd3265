"""The short lists of targets and of payments find what trying them all finds."""

import numpy as np
import pytest

from goalfolio.core.model.periods import periods_of
from goalfolio.core.plan import read_plan
from goalfolio.core.sizing import Resolution
from goalfolio.core.solver.continuous.diffusion import diffuse, factorise
from goalfolio.core.solver.continuous.induction import Workspace, backward_induction
from goalfolio.core.solver.continuous.splitting import for_policy
from goalfolio.core.solver.continuous.trading import trade
from tests.cases import paper
from tests.numerical.books import Books
from tests.solved import ask, solve_within, value

FEES = {
    "flat, by side": [{"fixed": 0.02}, {"fixed": 0.01, "side": "sell"}],
    "flat and percentage": {"fixed": 0.01, "rate": 0.01},
    "percentage": {"rate": 0.005},
    "high percentage": {"fixed": 0.01, "rate": 0.04},
    "minimum and maximum": {"fixed": 0.005, "rate": 0.01, "min": 0.005, "max": 0.03},
    "tax on buying": [{"fixed": 0.01}, {"side": "buy", "rate": 0.005}],
    "tiers": [{"fixed": 0.01, "rate": 0.004, "up_to": 2}, {"fixed": 0.014, "rate": 0.002, "above": 2}],
}


def every_target(held, nodes, fee, share):
    """M V on every eighth column, by trying all in, all out and each column's cash."""
    rows, columns = np.tril_indices(len(nodes) - 1)
    rows, columns = rows[columns % 8 == 0], columns[columns % 8 == 0]
    wealth, stock = nodes[rows], nodes[rows] - nodes[columns]
    at_limit = [np.interp((1 - share) * level, nodes[: i + 1], held[i, : i + 1]) for i, level in enumerate(nodes)]
    targets = [(0, 0, 0, held.diagonal()), (share, 0, 0, at_limit)]
    targets += [(1, -level, j, held[:, j]) for j, level in enumerate(nodes)]
    best = np.full(len(rows), np.inf)
    for slope, intercept, first_row, along in targets:
        left = wealth
        for _ in range(6):
            order = slope * left + intercept - stock
            left = wealth - fee(order)
        possible = (left >= nodes[first_row] - 1e-9) & (stock + order <= share * left + 1e-6) & (order != 0)
        best = np.where(possible, np.minimum(best, np.interp(left, nodes[first_row:], along[first_row:])), best)
    return rows, columns, best


@pytest.mark.parametrize("share", [1, 0.6])
@pytest.mark.parametrize("name", FEES)
def test_the_shortlist_of_targets_is_as_good_as_all_of_them(name, share):
    plan = paper(fees=FEES[name]) | {"market": {"mu": 0.14, "sigma": 0.25}, "stock_limit": {"share": share}}
    problem = read_plan(plan).problem
    for time_slice in backward_induction(problem, periods_of(problem), Resolution(200, 50), for_policy):
        if round(time_slice.t, 6) in (0.9, 0):
            nodes, work = time_slice.grid.nodes, Workspace(len(time_slice.grid.nodes), problem.fees)
            factorise(work.factors, nodes, 0, 0.14 / 50, 0.25**2 / 50, True)
            values = work.values
            values[:, : len(nodes)] = time_slice.values[: len(nodes), : len(nodes)]
            diffuse(values, None, 0.0, work.factors, len(nodes) - 1, 0)
            rows, columns, best = every_target(values[:, : len(nodes)], nodes, Books(plan).fee, share)
            compelled = (columns < time_slice.grid.tolerated[rows]) & (best < np.inf)
            expected = np.where(compelled, best, np.minimum(best, values[rows, columns]))
            trade(values, None, work.orders, time_slice.grid, work.candidates, work.best_trades, problem.fees, 1.0)
            misses = np.abs(values[rows, columns] - expected)
            # A limit lies between columns, where the two searches interpolate along different lines.
            assert misses.max() < (1e-4 if share == 1 else 2e-4)
            assert misses.mean() < 2e-6


THREE_AT_ONCE = [
    {"name": "rent", "t": 1, "amount": 0.5, "weight": 0.1, "essential": True},
    {"name": "trip", "t": 1, "amount": 1.5, "weight": 0.6},
    {"name": "gift", "t": 1, "amount": 1, "weight": 1.1},
    {"name": "house", "t": 2, "amount": 6},
]


@pytest.mark.slow
@pytest.mark.parametrize("fees", [{"fixed": 0.02}, {"fixed": 0.05, "rate": 0.01}])
def test_no_order_and_payment_beat_the_chosen_ones(fees):
    plan = paper(fees=fees) | {"goals": THREE_AT_ONCE}
    solution, books = solve_within(plan, max_refine_seconds=4), Books(plan)
    allowed = 2e-3 * solution.summary.worst_shortfall

    def outcome(cash, stock, paid):
        shortfall = np.interp(paid, [0, 0.5, 1.5, 3], [2.05, 2, 0.9, 0])
        return shortfall + value(solution, 1, max(cash, 0), stock, funded=True)

    for cash, stock in [(0, 2), (2, 0), (1, 3), (4.5, 0), (0, 5.5), (3, 3), (7, 0), (0.2, 8)]:
        outcomes = []
        for order in (0, *np.linspace(-stock, cash, 25)):
            spare = cash - order - books.fee(np.float64(order))
            if spare >= 0.5:
                payments = {*np.linspace(0.5, min(spare, 3), 25), min(spare, 1.5)}
                outcomes += [outcome(spare - paid, stock + order, paid) for paid in payments]
        action = ask(solution, 1, cash, stock)
        chosen = outcome(action.after.cash, action.after.stock, sum(item.pay for item in action.funding))
        assert [item.goal for item in action.funding] == ["rent", "gift", "trip"]
        assert chosen <= min(outcomes) + allowed / 4
        assert action.weighted_shortfall == pytest.approx(chosen, abs=allowed)
