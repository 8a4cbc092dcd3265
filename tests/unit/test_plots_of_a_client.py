"""The pictures of a plan whose prices and interest are uncertain."""

import numpy as np
import pytest

from goalfolio.core import solve

PLAN = {
    "currency": "EUR",
    "inflation": 0.02,
    "review": "year",
    "accuracy": "fast",
    "market": {"compound_return": 0.06, "sigma": 0.16, "cash_yield": 0.03},
    "fees": {"fixed": 5},
    "stock_limit": {"share": 1},
    "goals": [{"name": "car", "t": 4, "amount": 10_000}],
}
DEARER = {"t": 1, "price_index": 1.02 * 1.1}


@pytest.fixture(scope="module")
def solution():
    return solve(PLAN)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_what_cash_covers_is_said_to_rest_on_the_plans_prices(solution):
    [caption] = solution.plot("regions").axes[0].texts
    for text in (caption.get_text(), legend(solution.plot("portfolios"))[0]):
        assert text.endswith("if prices and interest go as planned")


def test_later_moments_keep_todays_prices(solution):
    assert legend(solution.plot("funding", **DEARER))[0] == f"car: EUR {10_000 * 1.02**4 * 1.1:,.2f}"
    planned, dearer = (solution.plot("portfolios", **now).axes[0].lines[0].get_ydata() for now in ({"t": 1}, DEARER))
    assert dearer == pytest.approx(1.1 * planned, rel=1e-5)


def test_a_trace_is_at_the_prices_of_the_percentiles(solution):
    """With one window, the median is the trace."""
    history = {"from": "1973-01", "to": "1976-12", "trace": "1973-01"}
    projection = solution.project(t=0, cash=9000, stock=0, scenario={"history": history})
    assert projection.paths == 1
    assert projection.trace[-1].price_index > 1.3
    median, trace = solution.plot_projection("wealth", projection).axes[0].lines[:2]
    assert np.array(trace.get_ydata()) == pytest.approx(median.get_ydata(), rel=1e-5)
