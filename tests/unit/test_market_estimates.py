"""Estimates recover a known market, and `goalfolio estimate` prints what a plan accepts."""

import json
import subprocess
import sys

import numpy as np
import pytest

from goalfolio.cli.estimate import LONGEST_NAME, MAX_FILES
from goalfolio.core.base.limits import Limits
from goalfolio.core.history.returns import MonthlyReturns, estimate_correlations, estimate_funds
from goalfolio.core.plan import read_plan
from goalfolio.core.plan.market_schema import MAX_FUNDS, Fund
from tests.price_files import fred, investing, random_prices, weekdays, yahoo
from tests.services import run_goalfolio

PRICES = random_prices(weekdays("2019-12-10", "2021-12-31"))


def read_with(market, **fields):
    return read_plan({"market": market, "fees": {"fixed": 1}, "goals": [{"t": 5, "amount": 100}], **fields}, Limits())


def test_the_standard_errors_are_the_spread_of_the_estimates():
    logs = np.random.default_rng(0).normal(np.log(1.07) / 12, 0.16 / 12**0.5, (4000, 120))
    estimates = estimate_funds(MonthlyReturns(0, dict(enumerate(np.expm1(logs))))).values()
    growth, sigma, growth_error, sigma_error = np.array([list(vars(each).values()) for each in estimates]).T
    assert (np.median(growth), sigma.mean()) == (pytest.approx(0.07, abs=0.003), pytest.approx(0.16, abs=0.001))
    assert (growth_error.mean(), sigma_error.mean()) == pytest.approx((growth.std(), sigma.std()), rel=0.04)


def test_rounding_never_makes_impossible_correlations():
    returns = MonthlyReturns(0, dict(enumerate(np.random.default_rng(0).normal(0, 0.04, (20, 12)))))
    funds = [{"name": str(name), "mu": 0.05, "sigma": 0.1} for name in returns.funds]
    correlations = estimate_correlations(returns)
    assert np.linalg.eigvalsh(np.round(correlations, 3)).min() < -1e-5
    assert read_with({"funds": funds, "correlations": correlations}, review="year").problem.menu


def test_the_commands_limits_are_those_of_a_plan():
    assert (MAX_FUNDS, Fund.model_json_schema()["properties"]["name"]["maxLength"]) == (MAX_FILES, LONGEST_NAME)


@pytest.mark.slow
def test_a_known_market_comes_back_from_two_sites_files(tmp_path):
    days, growth, sigma = weekdays("1924-12-31", "2024-12-31"), np.array([0.06, 0.03]), np.array([0.18, 0.06])
    step = 100 / len(days)
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], len(days))
    stocks, bonds = (5000 * np.exp((np.log1p(growth) * step + sigma * step**0.5 * shocks).cumsum(axis=0))).T
    (tmp_path / "stocks.csv").write_text(yahoo(dict(zip(days, stocks, strict=True))))
    (tmp_path / "bonds.csv").write_text(investing(dict(zip(days, bonds, strict=True))), encoding="utf-8")
    run = run_goalfolio(tmp_path, "estimate", "stocks.csv", "bonds.csv")
    market = json.loads(run.stdout)
    assert [fund["name"] for fund in market["funds"]] == ["stocks", "bonds"]
    for fund, true_growth, true_sigma in zip(market["funds"], growth, sigma, strict=True):  # three standard errors
        assert fund["compound_return"] == pytest.approx(true_growth, abs=0.3 * true_sigma)
        assert fund["sigma"] == pytest.approx(true_sigma, rel=0.06)
    assert market["correlations"][0][1] == pytest.approx(0.4, abs=0.07)
    assert "1,200 monthly returns, 1925-01 to 2024-12" in run.stderr
    assert "Warning" not in run.stderr
    assert read_with(market, review="year").problem.menu.mu == pytest.approx(np.log1p(growth) + sigma**2 / 2, abs=0.05)


def test_one_fund_makes_a_market_for_a_plan_without_reviews(tmp_path):
    run = run_goalfolio(tmp_path, "estimate", "-", stdin=fred(PRICES))
    market = read_with(json.loads(run.stdout)).problem.market
    closes = list({(day.year, day.month): price for day, price in PRICES.items()}.values())
    assert market.log_return(2)[0] == pytest.approx(np.log(closes[-1] / closes[0]), abs=1e-4)


def test_history_starts_with_the_month_of_the_first_return(tmp_path):
    run = run_goalfolio(tmp_path, "estimate", "-", "--history", "--name", 'a "b"', stdin=fred(PRICES))
    closes = np.array(list({(day.year, day.month): price for day, price in PRICES.items()}.values()))
    returns = pytest.approx(closes[1:] / closes[:-1] - 1, abs=1e-8)
    assert json.loads(run.stdout) == {"start": "2020-01", "funds": {'a "b"': returns}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        (
            "Date,X\n01/02/2020,1",
            [],
            'Error: --date-order: a.csv: "01/02/2020" on line 2 could be 2020-02-01 (--date-order dmy)',
        ),
        (fred(dict.fromkeys(PRICES, 1)), [], 'a.csv: "SP500" has no volatility'),
        (fred({day: price * 100 ** (day.year == 2021) for day, price in PRICES.items()}), [], "unadjusted split"),
        (fred(PRICES), ["a.csv"], '--name: two funds would be called "a"'),
        (fred(PRICES), ["--name", "a", "--name", "b"], "--name: must come once for each file"),
        (fred(PRICES), ["--from", "2020"], "--from: must be a month"),
    ],
    ids=["ambiguous", "steady", "pence", "same name", "too many names", "no month"],
)
def test_bad_input_prints_the_cause_and_no_block(tmp_path, text, flags, said):
    (tmp_path / "a.csv").write_text(text)
    run = run_goalfolio(tmp_path, "estimate", "a.csv", *flags)
    assert (run.returncode, run.stdout) == (2, "")
    assert said in run.stderr


def test_the_command_loads_no_compiler():
    code = "import sys, goalfolio.cli.estimate; print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
