"""A fault's code and values say what its detail says, and reach the client."""

import json
from pathlib import Path

import pytest

from goalfolio.client.connection import error_of
from goalfolio.core import InvalidInput, solve
from goalfolio.service.problems import describe

PLAN = {"market": {"mu": 0.1, "sigma": 0.2}, "fees": [], "goals": [{"t": 1, "amount": 3}]}
FUNDS = [{"name": name, "mu": 0.1, "sigma": 0.2} for name in "ABC"]
MENU = {"review": "year", "market": {"funds": FUNDS}}
CLASHING = {"funds": FUNDS, "correlations": [[1, 1, -1], [1, 1, 1], [-1, 1, 1]]}


def goal(**fields):
    return {"goals": [{"t": 1, "amount": 3} | fields]}


@pytest.mark.parametrize(
    ("change", "pointer", "code", "values"),
    [
        ({"market": {"mu": 0.1}}, "/market/sigma", "missing", {}),
        ({"colour": 1}, "/colour", "extra_forbidden", {}),
        (goal(amount=0), "/goals/0/amount", "greater_than", {"gt": 0}),
        (goal(amount=1e15), "/goals/0/amount", "less_than_equal", {"le": 1e13}),
        (goal(minimum=4), "/goals/0/minimum", "less_than_equal", {"le": 3}),
        ({"inflation": -1}, "/inflation", "greater_than", {"gt": -1}),
        ({"fees": [{}] * 999}, "/fees", "too_long", {"max_length": 20}),
        ({"currency": "EURO"}, "/currency", "unknown_currency", {}),
        ({"goals": [{"t": 1, "amount": 3, "name": "a"}] * 2}, "/goals/1/name", "repeated_name", {"other": "/goals/0"}),
        (goal(every="year", count=2, until="2030-01-01"), "/goals/0/until", "two_ends", {}),
        ({"start": "2027-01-01"} | goal(every="year", until="2027-02-01"), "/goals/0/until", "ends_before_start", {}),
        (goal(t=500), "/goals/0/t", "too_late", {"years": 100}),
        (goal(every="week", count=5000), "/goals/0/count", "too_many_payments", {"most": 2000}),
        (goal(t=90, inflation=1), "/goals/0/inflation", "out_of_range", {}),
        ({"fees": {"rate": 1}}, "/fees/rate", "fees_too_high", {}),
        (
            MENU | {"portfolios": [{"name": "a", "weights": {"A": 0.9}}]},
            "/portfolios/0/weights",
            "weights_sum",
            {"sum": 0.9},
        ),
        (MENU | {"market": CLASHING}, "/market/correlations", "impossible_correlations", {"funds": ["A", "B", "C"]}),
        (goal(protect=True), "/goals/0/protect", "needs_review", {}),
        ({"grid": {"nodes": 1_000_000}}, "/grid", "too_much_work", {}),
    ],
)
def test_a_fault_reaches_the_client_with_its_documented_code(change, pointer, code, values):
    with pytest.raises(InvalidInput) as caught:
        solve(PLAN | change)
    [fault] = error_of(json.loads(json.dumps(describe(caught.value)))).faults
    assert (fault.pointer, fault.code, fault.values) == (pointer, code, values)
    assert f"`{code}`" in (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
