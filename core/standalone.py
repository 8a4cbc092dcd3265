"""Solving and asking in one process, with no server and no database."""

from collections.abc import Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Unpack

from goalfolio.core import arguments
from goalfolio.core.advice.answers import Action, ValueGrid
from goalfolio.core.advice.forms import GridQuery, Query
from goalfolio.core.faults import validated
from goalfolio.core.notice import Notice
from goalfolio.core.plots.forms import PlotQuery, Size
from goalfolio.core.progress import Progress, unwatched
from goalfolio.core.projection.answers import Projection
from goalfolio.core.projection.projecting import project
from goalfolio.core.solving import SolvedPlan, solve_plan
from goalfolio.core.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def solve(plan: Mapping[str, Any], *, progress: Progress = unwatched) -> "Solution":
    """Solve a plan, which has the fields of its JSON. Raises InvalidInput if it is wrong or too large."""
    document = deepcopy(dict(plan)) if isinstance(plan, Mapping) else plan
    return Solution(document, solve_plan(document, progress=progress))


class Solution:
    """What `solve` gives. It answers as a service would, and raises the same errors."""

    def __init__(self, plan: dict[str, Any], solved: SolvedPlan) -> None:
        self._plan, self._solved = plan, solved

    @property
    def summary(self) -> Summary:
        return self._solved.summary

    @property
    def warnings(self) -> list[Notice]:
        """What in the plan was probably not meant, or that its accuracy was not reached."""
        return list(self._solved.warnings)

    def action(self, **query: Unpack[arguments.ActionArguments]) -> Action:
        """What to do at `t` or on `date`, with this `cash` and `stock`."""
        return self._solved.action(validated(Query, query, parameters=True))

    def grid(self, **query: Unpack[arguments.GridArguments]) -> ValueGrid:
        """The value, the order and the payment over a square of holdings."""
        return self._solved.grid(validated(GridQuery, query, parameters=True))

    def project(
        self, *, progress: Progress = unwatched, **scenario: Unpack[arguments.ProjectionArguments]
    ) -> Projection:
        """Follow the advice through simulated markets, for the odds of each goal."""
        return project(self._plan, self._solved.parts, scenario, progress=progress)

    def plot(self, name: arguments.PlanPlot, **query: Unpack[arguments.PlotArguments]) -> "Figure":
        """A Matplotlib figure of the policy or the value."""
        from goalfolio.core.plots.drawing import plot_plan  # Matplotlib is slow to import

        return plot_plan(name, self._solved, validated(PlotQuery, query, parameters=True))

    def plot_projection(
        self, name: arguments.ProjectionPlot, projection: Projection, **size: Unpack[arguments.SizeArguments]
    ) -> "Figure":
        """A Matplotlib figure of what `project` gave."""
        from goalfolio.core.plots.drawing import plot_projection

        return plot_projection(name, self._solved.index, projection, validated(Size, size, parameters=True))
