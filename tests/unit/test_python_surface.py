"""The names that programs may rely on, and solving with no server."""

import datetime as dt
import inspect
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

from goalfolio import client, core
from goalfolio.core.examples import EXAMPLES
from tests.cases import CASES, paper
from tests.compatibility.pin import PINNED_PYTHON, python_surface


def test_nothing_public_is_lost_or_added_unawares():
    """After an addition, run python -m tests.compatibility.pin python. Nothing may go or change."""
    assert python_surface() == json.loads(PINNED_PYTHON.read_text())


def test_the_client_loads_no_mathematics_and_no_server():
    script = "import sys, goalfolio.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"numpy", "numba", "matplotlib", "sqlalchemy", "fastapi", "celery"}.isdisjoint(loaded)


def test_a_solution_answers_with_the_known_values():
    case, shares = CASES["paper"], []
    solution = core.solve(case.plan, progress=shares.append)
    for cash, stock, value in case.values:
        assert solution.action(t=0, cash=cash, stock=stock).weighted_shortfall == pytest.approx(value, abs=5e-4 * 4.2)
    assert (solution.summary.horizon, solution.warnings, shares[-1]) == (2, [], 1)
    assert solution.grid(t=0, points=3).value[0, 0] == pytest.approx(4.2)


def test_a_date_is_text_or_a_date_and_a_later_change_to_the_plan_does_nothing():
    plan = EXAMPLES["student"].plan | {"start": dt.date(2027, 1, 1)}
    solution = core.solve(plan)
    plan["goals"].clear()
    as_text, as_date = (solution.action(date=day, cash=300, stock=0) for day in ("2027-03-01", dt.date(2027, 3, 1)))
    assert as_text == as_date
    assert solution.project(t=0, cash=100, stock=0, paths=500, target_probability=0.6).monthly_saving > 0


def test_numpys_whole_numbers_are_whole_numbers():
    solution, holdings = core.solve(paper() | {"accuracy": "fast"}), {"t": 0, "cash": 5, "stock": 0}
    assert solution.project(**holdings, paths=np.int32(9), seed=np.int64(1)) == solution.project(
        **holdings, paths=9, seed=1
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda _: core.solve("plan.json"), "the document must be an object"),
        (lambda _: core.solve(paper() | {"fee": 1}), '/fee: is unknown; did you mean "fees"'),
        (lambda solution: solution.action(t=0, cash=0, stock=-1), "stock: must be at least 0"),
        (lambda solution: solution.action(t=0, cash=1, stocks=0), 'did you mean "stock"'),
        (lambda solution: solution.project(t=0, cash=1, stock=0, paths=1), "paths: must be at least 2"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(core.InvalidInput, match=words):
        call(core.solve(paper() | {"accuracy": "fast"}))


def test_every_public_error_is_ours_and_crosses_to_another_process():
    kinds = [kind for kind in vars(client).values() if inspect.isclass(kind) and issubclass(kind, Exception)]
    for kind in kinds:
        names = [name for name in inspect.signature(kind.__init__).parameters if name not in ("self", "kwargs")]
        error = kind(client.Fault("is wrong", "/x")) if names == ["faults"] else kind(*names)
        copy = pickle.loads(pickle.dumps(error))
        assert isinstance(copy, client.GoalfolioError)
        assert (str(copy), vars(copy)) == (str(error), vars(error))
