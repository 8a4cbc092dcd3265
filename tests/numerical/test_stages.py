"""A period with many deposits is taken in stages, which must change neither its values nor its advice."""

import numpy as np
import pytest

from goalfolio.core import solve
from goalfolio.core.model.periods import periods_of
from goalfolio.core.plan import read_plan
from goalfolio.core.sizing import Resolution
from goalfolio.core.solver.continuous import nodes
from goalfolio.core.solver.continuous.induction import backward_induction
from goalfolio.core.solver.continuous.splitting import for_policy
from tests.cases import household
from tests.solved import ask


def saver(share, **fields):
    deposits = [{"date": "2027-02-01", "amount": 200, "every": "month", "count": 359}]
    goals = [{"date": "2057-01-01", "amount": 160_000}]
    return household("EUR", share, fees={"fixed": 5}, deposits=deposits, goals=goals, **fields)


def grids_of(plan):
    problem = read_plan(plan).problem
    return [each.grid for each in backward_induction(problem, periods_of(problem), Resolution(100, 12), for_policy)]


def test_stages_have_fewer_nodes_but_the_same_floors_and_the_same_grid_today(monkeypatch):
    staged = grids_of(saver(0.8))
    monkeypatch.setattr(nodes, "MANY_DEPOSITS", np.inf)
    whole = grids_of(saver(0.8))
    assert [grid.nodes[grid.floor] for grid in staged] == [grid.nodes[grid.floor] for grid in whole]
    assert staged[-1].nodes.tolist() == whole[-1].nodes.tolist()
    assert len(staged[1].nodes) < 0.75 * len(whole[1].nodes)


@pytest.mark.slow
@pytest.mark.parametrize(("share", "sigma"), [(1, 0.3), (0.8, 0.165), (0.5, 0.08)])
def test_stages_give_the_values_and_the_advice_of_the_whole_grid(share, sigma, monkeypatch):
    market, grid = {"mu": 0.06, "sigma": sigma, "r": 0.02}, {"nodes": 200, "steps_per_year": 48, "uniform": False}
    staged = solve(saver(share, market=market, grid=grid))
    monkeypatch.setattr(nodes, "MANY_DEPOSITS", np.inf)
    whole = solve(saver(share, market=market, grid=grid))
    random, agreed = np.random.default_rng(0), []
    # The times between two deposits include those at which the stored values are on two sets of nodes.
    for t in (0, *np.arange(0.075, 29.9, 1 / 12)):
        wealth, stock = random.uniform(500, 5000 + 5000 * t), random.uniform(0, share)
        left, right = (ask(each, t, round(wealth * (1 - stock)), round(wealth * stock)) for each in (staged, whole))
        assert left.weighted_shortfall == pytest.approx(right.weighted_shortfall, abs=2.5e-4 * 160_000)
        agreed.append(abs(left.after.stock - right.after.stock) < 0.05 * wealth)
    assert np.mean(agreed) > 0.9
