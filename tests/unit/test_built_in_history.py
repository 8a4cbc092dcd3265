"""The shipped history agrees with well-known figures, and its script with the arithmetic of bonds and bills."""

import runpy
import subprocess
import sys

import numpy as np
import pytest

from goalfolio.core.history.returns import built_in_history, month_name, month_number
from tests.services import ROOT

HISTORY = built_in_history()
SERIES = HISTORY.funds | {"cash": HISTORY.cash, "inflation": HISTORY.inflation}
SCRIPT = ROOT / "docs/history/derive.py"


def between(name, first, last):
    return SERIES[name][month_number(first) - HISTORY.first : month_number(last) - HISTORY.first + 1]


def test_only_cash_before_1934_is_unknown():
    assert (month_name(HISTORY.first), month_name(HISTORY.first + len(HISTORY) - 1)) == ("1871-02", "2023-06")
    assert list(HISTORY.funds) == ["us_stocks", "us_bonds"]
    assert all(np.isfinite(series).all() for series in (*HISTORY.funds.values(), HISTORY.inflation))
    assert np.isnan(between("cash", "1871-02", "1933-12")).all()
    assert (between("cash", "1934-01", "2023-06") > 0).all()


def test_no_caller_can_change_the_history_of_another():
    with pytest.raises(ValueError, match="read-only"):
        HISTORY.funds["us_stocks"][0] = 0


@pytest.mark.parametrize(
    ("first", "last", "trough", "published"),
    [
        ("1928-01", "1935-12", "1932-06", 0.84),
        ("1972-01", "1976-12", "1974-12", 0.43),
        ("2006-01", "2010-12", "2009-03", 0.51),
    ],
)
def test_a_known_fall_shows_a_little_smaller_than_between_month_ends(first, last, trough, published):
    value = np.cumprod(1 + between("us_stocks", first, last))
    fall = 1 - value / np.maximum.accumulate(value)
    assert published - 0.04 < fall.max() < published
    assert month_name(month_number(first) + fall.argmax()) == trough


@pytest.mark.parametrize(
    ("name", "year", "published", "within"),
    [
        ("us_bonds", 1994, -0.080, 0.015),
        ("us_bonds", 2008, 0.201, 0.015),
        ("us_bonds", 2022, -0.163, 0.015),
        ("cash", 1981, 0.15, 0.007),
        ("cash", 2014, 0.0003, 0.0001),
        ("inflation", 1974, 0.123, 0.001),
        ("inflation", 2022, 0.065, 0.001),
    ],
)
def test_a_known_year(name, year, published, within):
    assert np.prod(1 + between(name, f"{year}-01", f"{year}-12")) - 1 == pytest.approx(published, abs=within)


@pytest.mark.parametrize("name", SERIES)
def test_the_docs_have_the_figures_of_the_data(name):
    returns = between(name, "1934-01" if name == "cash" else "1926-01", "2023-06")
    growth = np.prod(1 + returns) ** (12 / len(returns)) - 1
    correlation = np.corrcoef(returns[1:], returns[:-1])[0, 1]
    [row] = [line for line in (ROOT / "docs/projections.md").read_text().splitlines() if line.startswith(f"| `{name}`")]
    assert row.endswith(f"| {growth:.1%} | {returns.std(ddof=1) * 12**0.5:.1%} | {correlation:.2f} |")


def test_a_bond_returns_the_worth_of_its_payments_a_month_later():
    worth = sum((3 + 100 * (half == 20)) / 1.035 ** (half - 1 / 6) for half in range(1, 21))
    assert runpy.run_path(SCRIPT)["bond_return"](0.06, 0.07) == pytest.approx(worth / 100 - 1)


def test_the_long_rate_fell_in_august_2019_and_not_in_july(tmp_path):
    bond_return = runpy.run_path(SCRIPT)["bond_return"]
    july, august = bond_return(0.0206, 0.0206), bond_return(0.0206, 0.0163)
    assert between("us_bonds", "2019-07", "2019-08") == pytest.approx([july, august], abs=1e-6)
    derived = derive(tmp_path, "2019-07-01,100,12,50,1.63", before="2019-06").stdout
    assert f"2019-07,0.010000,{bond_return(0.06, 0.0206):.6f}," in derived


def derive(folder, row, before="1999-12"):
    (folder / "shiller.csv").write_text(f"date,price,dividend,cpi,long_rate\n{before}-01,100,12,50,6\n{row}\n")
    (folder / "bills.csv").write_text("date,tbill_3m\n2000-01-01,12\n")
    return subprocess.run(
        [sys.executable, SCRIPT, "shiller.csv", "bills.csv"], cwd=folder, capture_output=True, text=True
    )


def test_the_script_derives_a_month(tmp_path):
    # A bill at a discount of 12% costs 96.9667 and pays 100 after 91 days, which is 2.99 months.
    assert derive(tmp_path, "2000-01-01,104,12,51,6").stdout.endswith("\n2000-01,0.050000,0.004939,0.010356,0.020000\n")


@pytest.mark.parametrize(
    ("row", "cause"),
    [("2000-02-01,104,12,51,6", "2000-02 does not follow"), ("2000-01-01,104,0.0,51,6", "2000-01 has no dividend")],
)
def test_the_script_stops_at_a_gap_or_a_placeholder(tmp_path, row, cause):
    run = derive(tmp_path, row)
    assert (run.returncode, run.stdout) == (1, "")
    assert cause in run.stderr


@pytest.mark.parametrize("name", ["1926-13", "1926-00", "1926-1", "1926-01-01", "1926-01\n", ""])
def test_a_month_has_one_spelling(name):
    with pytest.raises(ValueError, match="such as 1926-01"):
        month_number(name)
