"""How `goalfolio solve` reads --holding."""

import pytest
from typer import BadParameter

from goalfolio.cli.flags import holdings_of


@pytest.mark.parametrize(
    ("flag", "fields"),
    [
        ("US=9000.50", {"fund": "US", "value": 9000.5}),
        ("US = 90, basis = 70,price=12,lot=0.1", {"fund": "US", "value": 90, "basis": 70, "price": 12, "lot": 0.1}),
        ("US,shares=75,price=120", {"fund": "US", "shares": 75, "price": 120}),
        ("Bonds, EUR=hedged=5,basis=4", {"fund": "Bonds, EUR=hedged", "value": 5, "basis": 4}),
    ],
)
def test_a_holding_is_read(flag, fields):
    [holding] = holdings_of(None, [flag])["holdings"]
    assert holding.model_dump(exclude_none=True) == fields


@pytest.mark.parametrize(
    ("stock", "flags", "words"),
    [
        (None, None, "is required, or else --holding"),
        (0, ["US=1"], "cannot go with --stock"),
        (None, ["US"], "must be FUND=VALUE"),
        (None, ["=5"], "must be FUND=VALUE"),
        (None, ["US=5,cost=3"], "must be FUND=VALUE"),
        (None, ["US=12,000"], "has '12,000' for a number"),
        (None, ["US=5,basis=1,basis=2"], "gives basis twice"),
        (None, ["US=5,basis=-1"], "wrong basis: must be at least 0"),
        (None, ["US=nan"], "wrong value: must be a finite number"),
    ],
)
def test_a_wrong_holding_is_refused_with_its_cause(stock, flags, words):
    with pytest.raises(BadParameter, match=words):
        holdings_of(stock, flags)
