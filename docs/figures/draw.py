"""Draws every figure of the paper's numerical section, and the README's picture, into this folder or the one named."""

import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Moment
from goalfolio.core.base.arguments import PlanPlot
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.plots import drawing, style
from goalfolio.core.projection.projecting import project
from goalfolio.core.solver.solve import solve_plan

_PAPER = EXAMPLES["paper"].plan
_EQUAL = {"goals": [goal | {"weight": 1} for goal in _PAPER["goals"]]}

CASES = {
    "fee 0.02": {},
    "no fee": {"fees": []},
    "fee 0.2": {"fees": {"fixed": 0.2}},
    "equal weights, fee 0.02": _EQUAL,
    "equal weights, no fee": _EQUAL | {"fees": []},
    "mu = 0.1": {"market": _PAPER["market"] | {"mu": 0.1}},
    "50 nodes": {"grid": {"nodes": 50, "steps_per_year": 100, "uniform": True}},
}


class Panel(NamedTuple):
    plot: PlanPlot
    case: str
    t: float
    corner: bool = False
    """Whether to show only the upper left, where the strip under the safe level lies."""


FIGURES = {
    "01-frictionless-allocation": [Panel("allocation", "no fee", t) for t in (0, 0.5, 0.9)],
    "02-frictionless-funding": [Panel("funding", "no fee", 1)],
    "03-regions-at-start": [Panel("regions", "fee 0.02", 0)],
    "04-allocation-at-start": [Panel("allocation", "fee 0.02", 0)],
    "05-regions-later": [Panel("regions", "fee 0.02", t) for t in (0.5, 0.9)],
    "06-allocation-later": [Panel("allocation", "fee 0.02", t) for t in (0.5, 0.9)],
    "07-regions-on-due-date": [Panel("regions", case, 1) for case in ("fee 0.02", "equal weights, fee 0.02")],
    "08-funding-equal-weights": [Panel("funding", f"equal weights, {fee}", 1) for fee in ("no fee", "fee 0.02")],
    "09-strip": [Panel("regions", case, 0, corner=True) for case in ("fee 0.02", "50 nodes", "mu = 0.1")],
    "10-high-fee": [Panel("regions", "fee 0.2", t) for t in (0, 0.9)],
}


@cache
def solved(case: str) -> Advisor:
    return Advisor(solve_plan(_PAPER | CASES[case]).open())


def paper_figure(panels: list[Panel]) -> Figure:
    width = min(560, 1400 // len(panels))
    figure = drawing.new_figure(width * len(panels), int(0.85 * width) if panels[0].plot == "regions" else 360)
    for part, panel in zip(figure.subfigures(1, len(panels), squeeze=False, wspace=0.05).flat, panels, strict=True):
        drawing.draw_plan(part, panel.plot, solved(panel.case), Moment(t=panel.t))
        style.title(part, f"t = {panel.t:g}, {panel.case}")
        if panel.corner:
            part.axes[0].set(xlim=(0, 2), ylim=(7.02, 9.02))
            for outside in (*part.axes[0].texts, *part.axes[0].lines):
                outside.remove()
    return figure


def household_figure() -> Figure:
    example, figure = EXAMPLES["household"], drawing.new_figure(1150, 470)
    solution, (left, right) = Advisor(solve_plan(example.plan).open()), figure.subfigures(1, 2, wspace=0.04)
    projection = project(
        example.plan, solution.solution, {"t": 0, "cash": example.cash, "stock": example.stock}, solve_plan
    )
    drawing.draw_plan(left, "regions", solution, Moment(t=0))
    drawing.draw_projection(right, "wealth", solution.manifest, projection)
    return figure


def save(draw: Callable[[], Figure], path: Path) -> None:
    path.write_bytes(drawing.render(draw, "png"))
    print(path)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    folder.mkdir(parents=True, exist_ok=True)
    for name, panels in FIGURES.items():
        save(partial(paper_figure, panels), folder / f"{name}.png")
    save(household_figure, folder / "household.png")
