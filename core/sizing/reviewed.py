"""The size of the grid of a plan with reviews, the times of its frames, and what solving it will cost."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.dates import DAYS_PER_YEAR, merged, years_apart
from goalfolio.core.model.fees import SELL, fee
from goalfolio.core.model.goals import SLICES
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing.resolution import TOLERANCES
from goalfolio.core.sizing.work import PROCESS, Work

FIRST_NODES = {"fast": 48, "standard": 90, "fine": 135}
"""A cell is 2 / nodes of the wealth wide, so that many nodes span a factor of about seven."""
LONGEST_GAP = 0.13
"""Years between two frames. A question between reviews is answered from the frame before it."""
WEIGHTY = 0.01
"""H changes quickly just before a due date with this share of the worst shortfall, so more frames are kept there."""
DAYS_BEFORE = (1, 2, 4, 7, 11, 16, 23)
JUMP_CHANGE, LEAST_STEP = 0.12, 0.06
"""For each unit of log(days left), H changes by about this share of a jump; and the least step in it between frames."""

# Seconds on one core of a current server. They are fitted to varied plans, and right to within three times.
FRAME, NODE_CELL, NODE_CHOICE = 2e-4, 4.5e-9, 3.6e-7


def columns_for(nodes: int) -> int:
    """The cells along the share in stock."""
    return min(max(round(nodes / 5), 4), 60)


def frame_times(problem: Problem) -> Floats:
    """Each review before the last goal, each deposit, each change of the corridor, and what fills the gaps."""
    assert problem.reviews
    events = [np.array([each.t for each in events]) for events in (problem.deposits, problem.reviews.corridors)]
    times = merged(problem.reviews.times, *events, *_before_weighty_days(problem))
    times = times[(times >= 0) & (times <= problem.horizon)]
    gaps = [(first, last) for first, last in pairwise(times.tolist()) if last - first > LONGEST_GAP]
    filling = [np.linspace(first, last, math.ceil((last - first) / LONGEST_GAP) + 1)[1:-1] for first, last in gaps]
    return np.sort(np.concatenate([times, *filling]))[:-1]


def _before_weighty_days(problem: Problem) -> Iterator[Floats]:
    """Ahead of an `all_or_nothing` payment, H changes with the logarithm of the days left. Frames are even in that."""
    worst = problem.worst_shortfall
    weighty = [day for day in problem.due_dates if sum(each.max_loss for each in day.payments) > WEIGHTY * worst]
    jumps = [
        sum(each.weight * each.due * (1 - each.minimum) for each in day.payments if each.loss == "all_or_nothing")
        for day in weighty
    ]
    least_step = LEAST_STEP * np.count_nonzero(jumps)
    for day, jump in zip(weighty, jumps, strict=True):
        step = max(TOLERANCES["standard"] * worst / (JUMP_CHANGE * jump), least_step) if jump else math.inf
        days = np.exp(np.arange(0.0, math.log(20 / step), step)).round() if step < 0.4 else np.array(DAYS_BEFORE)
        yield day.t - np.unique(days) / DAYS_PER_YEAR


def reviewed_work(problem: Problem, nodes: int) -> Work:
    """Of one pass."""
    assert problem.reviews
    frames, columns, at_knots = len(frame_times(problem)), _columns(problem, nodes), _rows_at_knots(problem)
    no_safe_level = any(corridor.min_share for corridor in problem.reviews.corridors)
    size = (nodes * (1.0 if no_safe_level else 0.6) + at_knots) * columns
    deviation = problem.market.sigma * math.sqrt(years_apart(problem.reviews.interval))
    cells = 3 + nodes * min(5 * deviation, 1.0) + at_knots
    squared = sum(
        payment.loss == "squared" for day in problem.due_dates if len(day.payments) > 1 for payment in day.payments
    )
    tries = len(problem.reviews.times) + sum(len(day.payments) for day in problem.due_dates) + SLICES * squared
    seconds = frames * (FRAME + size * cells * NODE_CELL) + tries * size * NODE_CHOICE * (1 + len(problem.fees) / 20)
    portfolios = len(problem.menu.portfolios) if problem.menu else 1
    return Work(portfolios * seconds, PROCESS + portfolios * (2 * nodes + at_knots) * columns * (100 + 3 * frames))


def _columns(problem: Problem, nodes: int) -> int:
    assert problem.reviews
    is_narrow = all(
        each.share - each.min_share + problem.stock_limit.drift < 0.011 for each in problem.reviews.corridors
    )
    return (1 if is_narrow else columns_for(nodes)) + 4


def _rows_at_knots(problem: Problem) -> float:
    """About how many rows the jumps and kinks of V add to a table. A dear fee makes V jump again, just above each."""
    payments = [payment for day in problem.due_dates for payment in day.payments]
    rows = 15 * min(len({payment.goal for payment in payments}), 4)
    rows += 10 * any(each.loss == "all_or_nothing" for each in payments) + 28 * any(each.minimum for each in payments)
    goals = sum(payment.due for payment in payments)
    return rows * (2.3 if fee(problem.fees, SELL, goals / 2) > 4e-4 * goals else 1.0)
