"""Goalfolio without a server. The names below are public; the modules of this package are not.

from goalfolio.core import solve

solution = solve({"market": {"mu": 0.3, "sigma": 0.4}, "fees": {"fixed": 0.02}, "goals": [{"t": 1, "amount": 6}]})
solution.action(t=0, cash=5, stock=0)
"""

from typing import TYPE_CHECKING

from goalfolio.core.advice.results import Action, ValueGrid
from goalfolio.core.base.errors import Fault, GoalfolioError, GoalOverdue, InvalidInput, NotFound
from goalfolio.core.base.text import Notice
from goalfolio.core.projection.results import Projection
from goalfolio.core.proposal.results import Proposal
from goalfolio.core.solution.summary import Summary

if TYPE_CHECKING:
    from goalfolio.core.public import Solution, propose, solve
else:

    def __getattr__(name: str) -> object:
        """The solver loads when it is first named, which spares the client and the command its second."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from goalfolio.core import public

        return getattr(public, name)


__all__ = [
    "Action",
    "Fault",
    "GoalOverdue",
    "GoalfolioError",
    "InvalidInput",
    "NotFound",
    "Notice",
    "Projection",
    "Proposal",
    "Solution",
    "Summary",
    "ValueGrid",
    "propose",
    "solve",
]
