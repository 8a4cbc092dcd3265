"""Solving and asking in one process, with no server and no database."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import GridQuery, HoldingsQuery
from goalfolio.core.advice.results import Action, ValueGrid
from goalfolio.core.base import arguments
from goalfolio.core.base.files import replace_file
from goalfolio.core.base.progress import Progress, unwatched
from goalfolio.core.base.text import Notice
from goalfolio.core.base.validation import validated
from goalfolio.core.plots.schema import PlotQuery, Size
from goalfolio.core.projection.projecting import project
from goalfolio.core.projection.results import Projection
from goalfolio.core.proposal.arguments import ProposalArguments
from goalfolio.core.proposal.proposing import propose_plan
from goalfolio.core.proposal.results import Proposal
from goalfolio.core.solution.stored import SolvedPlan, read_archive, write_archive
from goalfolio.core.solution.summary import Summary
from goalfolio.core.solver.solve import solve_plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def solve(plan: Mapping[str, Any], *, progress: Progress = unwatched) -> "Solution":
    """Solve a plan, which has the fields of its JSON. Raises InvalidInput if it is wrong or too large."""
    document = deepcopy(dict(plan)) if isinstance(plan, Mapping) else plan
    return Solution(document, solve_plan(document, progress=progress))


def propose(
    plan: Mapping[str, Any], *, progress: Progress = unwatched, **request: Unpack[ProposalArguments]
) -> Proposal:
    """Find the weights that give a plan's goals the odds in `targets`, or else what it would take."""
    document = {"plan": dict(plan) if isinstance(plan, Mapping) else plan, **request}
    return propose_plan(document, solve_plan, progress=progress)


def _from_archive(archive: bytes) -> "Solution":
    """Pickles name this function, so it must keep its name and its module."""
    return Solution(*read_archive(archive))


class Solution:
    """What `solve` gives. It answers as a service would, and raises the same errors."""

    def __init__(self, plan: dict[str, Any], solved: SolvedPlan) -> None:
        self._plan, self._solved, self._advisor = plan, solved, Advisor(solved.open())

    def __reduce__(self) -> tuple[Callable[[bytes], "Solution"], tuple[bytes]]:
        """A pickle holds what `save` writes, and so opens in every later version too."""
        return _from_archive, (write_archive(self._plan, self._solved),)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the plan and its solution to one file, which every later version can `load`."""
        replace_file(Path(path), write_archive(self._plan, self._solved))

    @staticmethod
    def load(path: str | PathLike[str]) -> "Solution":
        """Read what `save` wrote. Raises a GoalfolioError if the file is damaged, or is of a later version."""
        return _from_archive(Path(path).read_bytes())

    @property
    def summary(self) -> Summary:
        return self._solved.summary

    @property
    def warnings(self) -> list[Notice]:
        """What in the plan was probably not meant, or that its accuracy was not reached."""
        return list(self._solved.warnings)

    def action(self, **query: Unpack[arguments.ActionArguments]) -> Action:
        """What to do at `t` or on `date`, with this `cash`, and `stock` or `holdings`."""
        return self._advisor.action(validated(HoldingsQuery, query, parameters=True))

    def grid(self, **query: Unpack[arguments.GridArguments]) -> ValueGrid:
        """The value, the order and the payment over a square of holdings."""
        return self._advisor.grid(validated(GridQuery, query, parameters=True))

    def project(
        self, *, progress: Progress = unwatched, **scenario: Unpack[arguments.ProjectionArguments]
    ) -> Projection:
        """Follow the advice through simulated markets, for the odds of each goal."""
        return project(self._plan, self._advisor.solution, scenario, solve_plan, progress=progress)

    def plot(self, name: arguments.PlanPlot, **query: Unpack[arguments.PlotArguments]) -> "Figure":
        """A Matplotlib figure of the policy or the value."""
        from goalfolio.core.plots.drawing import plot_plan  # Matplotlib is slow to import

        return plot_plan(name, self._advisor, validated(PlotQuery, query, parameters=True))

    def plot_projection(
        self, name: arguments.ProjectionPlot, projection: Projection, **size: Unpack[arguments.SizeArguments]
    ) -> "Figure":
        """A Matplotlib figure of what `project` gave."""
        from goalfolio.core.plots.drawing import plot_projection

        return plot_projection(name, self._advisor.manifest, projection, validated(Size, size, parameters=True))
