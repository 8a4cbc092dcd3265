"""A plan once accepted stays valid, and is rounded as before."""

import hashlib

import iso4217
import pytest
from pydantic import TypeAdapter

from goalfolio.core.plan.values import MINOR_UNITS, CurrencyCode

ADDED_LATER: set[str] = set()
"""Name each new code here. The digest below never changes."""


def test_no_currency_is_dropped_and_no_minor_unit_changes():
    first = sorted((code, unit) for code, unit in MINOR_UNITS.items() if code not in ADDED_LATER)
    assert hashlib.sha256(repr(first).encode()).hexdigest()[:16] == "f96b1d8a9ea93571"
    assert MINOR_UNITS.keys() >= ADDED_LATER


def test_the_minor_units_are_those_of_the_standard():
    standard = {currency.code: currency.exponent for currency in iso4217.Currency if currency.code in MINOR_UNITS}
    assert len(standard) > 150
    assert standard.items() <= MINOR_UNITS.items()


@pytest.mark.parametrize(("code", "decimals"), [("BGN", 2), ("XCG", 2), ("JPY", 0), ("KWD", 3), ("CLF", 4)])
def test_a_currency_is_valid_whether_withdrawn_or_not(code, decimals):
    assert MINOR_UNITS[TypeAdapter(CurrencyCode).validate_python(code)] == decimals
