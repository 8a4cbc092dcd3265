"""The size of the grid of a plan with reviews, the times of its frames, and what solving it will cost."""

import math
from itertools import pairwise

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.dates import merged, years_apart
from goalfolio.core.model.goals import SLICES
from goalfolio.core.model.problem import DAYS_PER_YEAR, Problem
from goalfolio.core.sizing.work import PROCESS, Work

FIRST_NODES = {"fast": 48, "standard": 90, "fine": 135}
"""A cell is 2 / nodes of the wealth wide, so that many nodes span a factor of about seven."""
LONGEST_GAP = 0.13
"""Years between two frames. A question between reviews is answered from the frame before it."""
WEIGHTY = 0.01
"""H changes quickly just before a due date with this share of the worst shortfall, so more frames are kept there."""

# Seconds on one core of a current server, rounded up.
FRAME, NODE_CELL, NODE_CHOICE = 5e-4, 2e-8, 5e-7


def columns_for(nodes: int) -> int:
    """The cells along the share in stock."""
    return min(max(round(nodes / 5), 4), 60)


def frame_times(problem: Problem) -> Floats:
    """Each review before the last goal, each deposit, each change of the corridor, and what fills the gaps."""
    assert problem.reviews
    reviews, day = problem.reviews.times, 1 / DAYS_PER_YEAR
    losses = np.array([sum(payment.max_loss for payment in each.payments) for each in problem.due_dates])
    weighty = np.array([each.t for each in problem.due_dates])[losses > WEIGHTY * losses.sum()]
    events = [np.array([each.t for each in events]) for events in (problem.deposits, problem.reviews.corridors)]
    times = merged(reviews, *events, np.subtract.outer(weighty, day * np.array([1, 2, 4, 7, 11, 16, 23])).ravel())
    times = times[(times >= 0) & (times <= problem.horizon)]
    gaps = [(first, last) for first, last in pairwise(times.tolist()) if last - first > LONGEST_GAP]
    filling = [np.linspace(first, last, math.ceil((last - first) / LONGEST_GAP) + 1)[1:-1] for first, last in gaps]
    return np.sort(np.concatenate([times, *filling]))[:-1]


def reviewed_work(problem: Problem, nodes: int) -> Work:
    """Of one pass."""
    assert problem.reviews
    size, frames = (2 * nodes + 60) * (columns_for(nodes) + 4), len(frame_times(problem))
    cells = 10 + 3 * nodes * problem.market.sigma * math.sqrt(years_apart(problem.reviews.interval))
    squared = sum(
        payment.loss == "squared" for day in problem.due_dates if len(day.payments) > 1 for payment in day.payments
    )
    tries = len(problem.reviews.times) + 2 * sum(len(day.payments) for day in problem.due_dates) + 2 * SLICES * squared
    seconds = frames * (FRAME + size * cells * NODE_CELL) + tries * size * NODE_CHOICE * (1 + len(problem.fees) / 10)
    return Work(seconds, PROCESS + 100 * size + 3 * size * frames)
