"""From a plan and targets to a proposal."""

from itertools import count

import numpy as np

from goalfolio.core.base.limits import DEFAULT_LIMITS, Limits
from goalfolio.core.base.progress import Progress, unwatched
from goalfolio.core.projection.remedies import Solve
from goalfolio.core.proposal.parsing import read_proposal
from goalfolio.core.proposal.remedies import Remedying
from goalfolio.core.proposal.results import Proposal
from goalfolio.core.proposal.trials import Case, Trials
from goalfolio.core.proposal.tuning import Tuner
from goalfolio.core.proposal.weights import Weights, for_odds

SEARCHES = 5
"""For the weights, and for each remedy."""
TICKS_PER_REVIEW = 15
"""About how often half a search reports, for each review of the plan."""


def propose_plan(
    document: object, solve: Solve, *, limits: Limits = DEFAULT_LIMITS, progress: Progress = unwatched
) -> Proposal:
    """Answer a `ProposalRequest`, given as parsed JSON. Raises InvalidInput if it is wrong or too large."""
    asked = read_proposal(document, limits)
    meter, base = _Meter(progress, len(asked.timeline)), Case(for_odds(asked), asked.request.cash)
    targets = np.array([target.probability for target in asked.targets])
    tuner = Tuner(Trials(asked, solve, meter.tick), Weights(asked), targets)
    proposed, remedies = tuner.in_order(base), None
    if not all(goal.met for goal in proposed.outcome.goals):
        remedies = Remedying(asked, base, proposed, tuner, meter.next_search).remedies()
    progress(1.0)
    paths, seed = asked.request.paths, asked.request.seed
    return Proposal(**vars(proposed.outcome), remedies=remedies, paths=paths, seed=seed, warnings=proposed.warnings)


class _Meter:
    """No search knows how many trials it will take, so its progress only nears the end of its part."""

    def __init__(self, progress: Progress, reviews: int) -> None:
        self._progress, self._half, self._search, self._ticks = progress, TICKS_PER_REVIEW * reviews, 0, count()

    def tick(self) -> None:
        self._progress((self._search + 1 - 0.5 ** (next(self._ticks) / self._half)) / SEARCHES)

    def next_search(self) -> None:
        self._search, self._ticks = self._search + 1, count()
