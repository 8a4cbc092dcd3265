"""The paper's own scheme, as a check on the one that serves."""

import numpy as np
import pytest

from goalfolio.core import InvalidInput, solve
from tests.cases import CASES, paper

GRID = {"nodes": 50, "steps_per_year": 100, "uniform": True}


@pytest.mark.parametrize("name", ["paper", "paper-equal-weights", "proportional"])
def test_the_two_schemes_agree(name):
    case = CASES[name]
    solutions = [solve(case.plan | {"scheme": scheme, "grid": GRID}) for scheme in ("penalty", "splitting")]
    for t in (0, 0.5, 1, 1.5):
        penalty, splitting = (solution.grid(t=t) for solution in solutions)
        assert np.abs(penalty.value - splitting.value).max() <= 6e-4 * case.worst_shortfall
        assert (penalty.trade * splitting.trade >= 0).mean() > 0.995
        assert (np.sign(penalty.trade) == np.sign(splitting.trade)).mean() > 0.9


@pytest.mark.parametrize(
    ("change", "pointer", "named"),
    [
        ({"fees": []}, "/fees", "fixed fee"),
        ({"fees": {"rate": 0.01}}, "/fees", "fixed fee"),
        ({"fees": {"fixed": 0.02, "rate": 0.01, "max": 0.03}}, "/fees", "maximum"),
        ({"fees": {"fixed": 0.02, "side": "buy"}}, "/fees", "one-sided"),
        ({"deposits": [{"t": 0.5, "amount": 1}]}, "/deposits", "deposits"),
        ({"stock_limit": {"share": 0.6}}, "/stock_limit", "stock limit"),
        ({"grid": {"nodes": 1500}}, "/grid", "max_solve"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(change, pointer, named):
    with pytest.raises(InvalidInput) as refusal:
        solve(paper() | {"scheme": "penalty"} | change)
    (fault,) = refusal.value.faults
    assert fault.pointer == pointer
    assert named in fault.detail
