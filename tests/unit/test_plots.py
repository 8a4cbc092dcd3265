"""What the pictures show, read back from the figures and their SVG."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import Normalize, to_rgb
from PIL import Image

from goalfolio.core import InvalidInput, NotFound, solve
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Moment
from goalfolio.core.advice.snapshot import POINTS_AT_ONCE, decide_in_slices
from goalfolio.core.base.progress import at_each_pause
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.plots import style
from goalfolio.core.plots.drawing import new_figure, render
from goalfolio.core.plots.plan import show_cells
from tests.cases import household, paper
from tests.solved import shows, solved, stored

pytestmark = pytest.mark.filterwarnings("error")

PLAN_PLOTS = ("regions", "allocation", "funding", "value")
COARSE = {"grid": {"nodes": 40, "steps_per_year": 12}}


@pytest.fixture(scope="module")
def papers():
    return solved("paper")


@pytest.fixture(scope="module")
def couple():
    return solve(EXAMPLES["household"].plan | {"grid": {"nodes": 30}})


def texts(draw):
    tree = ElementTree.fromstring(render(draw, "svg"))
    return ["".join(each.itertext()) for each in tree.iter("{http://www.w3.org/2000/svg}text")]


def every_plot(solution, t=0, funded=False, width=None, height=None, **conditions):
    size = {"width": width, "height": height} if width else {}
    projection = solution.project(t=t, funded=False, cash=5, stock=5, paths=20, review="month", **conditions)
    for name in PLAN_PLOTS:
        yield lambda name=name: solution.plot(name, t=t, funded=funded, **size, **conditions)
    for name in ("wealth", "goals"):
        yield lambda name=name: solution.plot_projection(name, projection, **size)


def test_the_regions_have_the_colours_of_the_papers_statements(papers):
    figure = papers.plot("regions", t=0)
    image = Image.open(io.BytesIO(render(lambda: figure, "png")))

    def colour(cash, stock):
        x, y = figure.axes[0].transData.transform((cash, stock))
        return image.getpixel((x, image.height - y))[:3]

    (buy_red, _, buy_blue), (sell_red, _, sell_blue) = colour(5.5, 0.2), colour(0.2, 8.3)
    assert buy_red > buy_blue + 50
    assert sell_blue > sell_red + 50
    assert colour(1, 5.5) == (255, 255, 255)
    assert sum(colour(5.5, 0.2)) < sum(colour(1, 0.2)), "a larger order is deeper"


def test_the_allocation_shows_the_reserve_for_the_first_goal(papers):
    lines = papers.plot("allocation", t=0).axes[0].lines
    wealth, share = max((line.get_data() for line in lines), key=lambda data: len(set(data[1])))
    reserving, all_in = (wealth > 7.1) & (wealth < 7.5), (wealth > 5) & (wealth < 5.9)
    assert reserving.any()
    assert all_in.any()
    assert share[reserving] == pytest.approx(1 - 3 / wealth[reserving])
    assert set(share[all_in]) == {1}


@pytest.mark.parametrize(("moment", "due"), [({}, 3), ({"t": 1}, 3), ({"t": 1, "funded": True}, 6), ({"t": 1.5}, 6)])
def test_funding_is_that_of_the_next_unpaid_goal(papers, moment, due):
    assert shows(papers.plot("funding", **moment), lambda wealth: np.minimum(wealth / due, 1), 0.01)


def test_the_bars_are_the_projections_odds(couple):
    projection = couple.project(t=0, cash=40_000, stock=15_000, paths=200)
    bars = couple.plot_projection("goals", projection).axes[0].patches
    assert {bar.get_width() for bar in bars} == {goal.probability for goal in projection.goals}


def test_axes_have_money_dates_and_goal_names(couple):
    regions, allocation, funding, value, wealth, goals = ("\n".join(texts(draw)) for draw in every_plot(couple))
    assert all("(EUR)" in each for each in (regions, allocation, funding, value, wealth))
    assert all("on 2027-01-01" in each for each in (regions, allocation, value))
    assert "on 2029-06-01" in funding
    assert "wedding: EUR 15,734.71" in funding  # 15,000 after 882 days of 2%
    assert all(word in wealth for word in ("2029", "wedding: 15.7k", "house: 93.8k"))
    assert all(word in goals for word in ("wedding", "house", "60/40"))


@pytest.mark.slow
@pytest.mark.parametrize("name", [r"$\nosuch{$", "<script>&</script>", "_first", r"a\$b$", "家 🏠", "مدرسة"])
def test_a_goals_name_stays_text(name):
    solution = solve(paper() | COARSE | {"goals": [{"t": 1, "amount": 6, "name": name}]})
    _, _, funding, _, wealth, goals = every_plot(solution)
    for draw in (funding, wealth, goals):
        assert any(text.startswith(f"{name}: ") for text in texts(draw))
    assert render(goals, "png").startswith(b"\x89PNG")


def dated(*goals, **fields):
    return household("JPY", 0.8, fees={"fixed": 5}, goals=list(goals), **fields)


CLIENT = {"review": "quarter", "inflation": 0.02, "grid": {"nodes": 20}}
MANY = [{"date": "2028-01-01", "amount": 10 + n, "name": f"{n}\n{'long ' * 30}"} for n in range(40)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "moment"),
    [
        (paper(), {"t": 2}),
        (paper(), {"t": 2, "funded": True}),
        (dated({"date": "2027-01-01", "amount": 100}), {}),
        (dated(*MANY), {}),
        (dated({"date": "2028-01-01", "amount": 100}, deposits=[{"date": "2027-06-01", "amount": 1e6}]), {}),
        (dated({"date": "2028-01-01", "amount": 1e12}), {"t": 0.123456}),
        (dated({"date": "9999-12-31", "amount": 100}, start="9999-01-01"), {}),
        (dated({"date": "2027-01-01", "amount": 100}, **CLIENT), {"price_index": 8}),
        (dated(*MANY, **CLIENT), {"t": 0.5, "price_index": 0.3, "cash_yield": -0.02, "inflation": 0.2}),
        (dated({"date": "2028-01-01", "amount": 1e12}, **CLIENT), {"t": 365 / 365.25, "funded": True}),
        (paper(fees=[]) | {"goals": [{"t": 1, "amount": 1e-6}]}, {}),
    ],
    ids=[
        "last day",
        "all paid",
        "due at once",
        "40 goals",
        "deposits suffice",
        "huge",
        "last year",
        "dear",
        "cheap",
        "paid",
        "tiny",
    ],
)
def test_odd_plans_fit_the_smallest_picture(plan, moment):
    for draw in every_plot(solve(COARSE | plan), **moment, width=300, height=300):
        assert texts(draw)


@pytest.mark.parametrize("seed", range(3))
def test_cells_are_painted_as_matplotlib_paints_an_image(seed):
    draw = np.random.default_rng(seed)
    numbers, size = np.ma.masked_less(draw.random(draw.integers(2, 30, 2)), 0.2), draw.integers(300, 500, 2)
    colours, scale = colormaps["viridis"].with_extremes(bad="white"), Normalize(0, 1)
    ours, theirs = (new_figure(*size).subplots() for _ in range(2))
    show_cells(ours, numbers, colours, scale, 3, 1)
    theirs.imshow(numbers, colours, scale, aspect="auto", origin="lower", extent=(0, 3, 0, 1), interpolation="none")
    dots = []
    for axes in (ours, theirs):
        axes.set(xlim=(0.5, 3), ylim=(-0.1, 1.1))
        dots.append(np.asarray(Image.open(io.BytesIO(render(axes.get_figure, "png"))), dtype=int))
    assert np.mean(np.abs(dots[0] - dots[1]).max(axis=2) > 1) < 0.001


def test_another_picture_can_be_painted_at_each_pause(papers):
    painted = []

    def paint_another():
        with at_each_pause(lambda: None):
            painted.append(render(lambda: new_figure(300, 300), "svg"))

    with at_each_pause(paint_another):
        interrupted = render(lambda: papers.plot("regions"), "png")
    assert len(painted) > 10
    assert interrupted == render(lambda: papers.plot("regions"), "png")


def test_deciding_in_slices_changes_no_decision():
    snapshot = Advisor(stored("paper").open()).snapshot(Moment(t=0.5))
    cash, stock = np.random.default_rng(0).uniform(0, 6, (2, 2 * POINTS_AT_ONCE + 7))
    sliced, whole = decide_in_slices(snapshot, cash, stock), snapshot.decide_sums(cash, stock)
    assert np.array_equal(sliced[["order", "paid"]], whole[["order", "paid"]])


def test_a_picture_is_the_same_each_time(couple):
    assert len({render(lambda: couple.plot("regions"), "svg") for _ in range(2)}) == 1


@pytest.mark.parametrize(
    "seen",  # Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ],
    ids=["protanopia", "deuteranopia", "tritanopia"],
)
def test_the_colour_blind_can_tell_buying_from_selling(seen):
    buy, sell = (np.clip(seen @ np.power(to_rgb(each), 2.2), 0, 1) ** (1 / 2.2) for each in (style.RED, style.BLUE))
    assert np.linalg.norm(buy - sell) > 0.5


def test_a_wrong_name_or_moment_is_refused(papers):
    with pytest.raises(NotFound, match="regions, allocation"):
        papers.plot("wealth")
    with pytest.raises(InvalidInput, match="t: is past the last goal"):
        papers.plot("funding", t=3)
