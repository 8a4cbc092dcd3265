"""The plot of portfolios shows what single questions are told, and the other plots suit a menu."""

from typing import get_args

import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent

from goalfolio.core import solve
from goalfolio.core.base.arguments import PlanPlot
from goalfolio.core.base.progress import at_each_pause
from goalfolio.core.plots.drawing import render
from tests.cases import paper

pytestmark = pytest.mark.filterwarnings("error")

BOLD, CALM = {"name": "bold", "mu": 0.09, "sigma": 0.2}, {"name": "$calm{$", "mu": 0.04, "sigma": 0.05}
PLAN = {
    "review": "year",
    "accuracy": "fast",
    "market": {"funds": [BOLD, CALM]},
    "fees": {"fixed": 0.01},
    "tax": {"gains": 0.1},
    "goals": [{"t": 4, "amount": 100}],
}


@pytest.fixture(scope="module")
def solution():
    portfolios = [
        {"name": "bold", "weights": {"bold": 1}, "until": 3},
        {"name": "$calm{$", "weights": {CALM["name"]: 1}},
    ]
    return solve(PLAN | {"portfolios": portfolios})


def shown(figure, t, wealth):
    """The name that the key gives to the colour at this point."""
    [image] = figure.axes[0].images
    number = image.get_cursor_data(MouseEvent("", figure.canvas, *image.axes.transData.transform((t, wealth))))
    return image.colorbar.ax.get_yticklabels()[number + 1].get_text().replace("\\", "")


def test_each_cell_has_the_portfolio_of_a_single_question(solution):
    figure, points = solution.plot("portfolios"), [(t, wealth) for t in range(4) for wealth in (30, 60, 96, 120)]
    advised = [solution.action(t=t, cash=wealth, stock=0).portfolio for t, wealth in points]
    assert [shown(figure, t + 0.5, wealth) for t, wealth in points] == advised
    assert set(advised) == {"bold", "$calm{$"}
    assert b"$calm{$" in render(lambda: figure, "svg")


def test_with_one_portfolio_the_share_that_is_invested_is_shown():
    figure = solve(paper() | {"accuracy": "fast"}).plot("portfolios")
    assert [shown(figure, *point) for point in ((0.01, 5), (0.91, 7), (1.5, 7))] == [
        "Up to 100%",
        "Up to 60%",
        "Only cash",
    ]


@pytest.mark.parametrize(("t", "first"), [(1.5, 1.5), (4, 0), (9, 0)])
def test_time_runs_from_the_moment_or_once_no_goal_is_left_from_the_start(solution, t, first):
    assert solution.plot("portfolios", t=t).axes[0].get_xlim() == (first, 4)


@pytest.mark.parametrize("review", [None, "year"])
def test_a_plan_that_ends_on_its_first_day_is_drawn(review):
    solution = solve(paper() | {"review": review, "goals": [{"t": 0, "amount": 5}]})
    assert b"Only cash" in render(lambda: solution.plot("portfolios"), "svg")


def test_twenty_long_names_fit_the_smallest_picture():
    funds = [{"name": f"{k} " + "long " * 30, "mu": 0.04 + k / 400, "sigma": 0.05 + k / 100} for k in range(20)]
    figure = solve(PLAN | {"market": {"funds": funds}}).plot("portfolios", width=300, height=300)
    render(lambda: figure, "png")
    assert np.all(figure.axes[0].get_position().size > 0.35)


def test_a_clients_menu_is_drawn_for_todays_prices():
    client = {"currency": "EUR", "inflation": 0.02, "stock_limit": {"share": 1}, "tax": None}
    portfolios = [{"name": each["name"], "weights": {each["name"]: 1}} for each in (BOLD, CALM)]
    solution, points = solve(PLAN | client | {"portfolios": portfolios}), range(45, 160, 18)
    figure = solution.plot("portfolios", t=0, price_index=1.5)
    advised = [solution.action(t=0, cash=wealth, stock=0, price_index=1.5).portfolio for wealth in points]
    assert [shown(figure, 0.5, wealth) for wealth in points] == advised
    assert len(set(advised)) > 1


@pytest.mark.parametrize("name", get_args(PlanPlot))
def test_every_plot_of_a_menu_pauses_and_speaks_of_funds(solution, name):
    pauses = []
    with at_each_pause(lambda: pauses.append(name)):
        axes = solution.plot(name).axes[0]
    assert len(pauses) > 2
    labels = {"regions": "Funds after tax", "value": "Funds after tax", "allocation": "Share in funds"}
    assert axes.get_ylabel().startswith(labels.get(name, ("Wealth", "Share of the goal")))
