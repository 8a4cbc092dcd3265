"""Signs that several currencies share."""

import pytest

from goalfolio.service.sheets.cells import could_mean


@pytest.mark.parametrize(
    ("sign", "meant", "not_meant"),
    [
        ("$", "USD CAD MXN BRL", "EUR GBP"),
        ("£", "GBP EGP", "USD"),
        ("kr", "SEK ISK DKK NOK", "CZK"),
        ("Fr", "CHF XOF", "EUR"),
        ("Rs", "INR PKR", "IDR"),
        ("US$", "USD", "USN"),
        ("UY$", "UYU", "UYI"),
    ],
)
def test_a_sign_means_the_currencies_that_are_written_with_it(sign, meant, not_meant):
    assert [code for code in f"{meant} {not_meant}".split() if could_mean(sign, code)] == meant.split()
