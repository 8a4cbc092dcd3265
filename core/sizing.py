"""The size of a plan's grid, what solving on it will cost, and the check, before any work, that it can be solved.

The cost is estimated from the size alone, so that a limit gives one result on every machine.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.limits import Limits
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import DAYS_PER_YEAR, merged, years_apart
from goalfolio.core.model.fees import FIXED, RATE, SELL, SIDE, fee, is_flat
from goalfolio.core.model.goals import BENDS, SLICES
from goalfolio.core.model.market import Economy
from goalfolio.core.model.periods import Period, periods_of
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan import Grid, ParsedPlan, Plan

TOLERANCES = {"fast": 2e-3, "standard": 5e-4, "fine": 2e-4}
"""The error that each `accuracy` allows, as a share of the worst shortfall."""


class Focus(NamedTuple):
    """Extra nodes within about `width` of a `level` of money. They number pi * weight * `Resolution.nodes`."""

    level: float
    width: float
    weight: float


@dataclass(frozen=True)
class Resolution:
    nodes: int
    """Cells on each axis. Deposits and series of goals add some."""
    steps_per_year: float
    uniform: bool = False
    steps_per_goal: int = 0
    """The least steps before a goal that makes up the whole plan, however soon; a lesser goal gets fewer."""
    split: int = 1
    """Cuts every step into so many, which halving `steps_per_year` would not do between close dates."""
    foci: tuple[Focus, ...] = ()
    """Only the first period gets them, since the error is measured on today's values."""

    @property
    def rows(self) -> float:
        """Roughly the cells on each axis of the first period, with the foci."""
        return self.nodes * (1 + math.pi * sum(focus.weight for focus in self.foci))


class Interval(NamedTuple):
    """Equal time steps with no deposit between them."""

    start: float
    end: float
    steps: int
    future_deposits: float


def intervals(period: Period, resolution: Resolution) -> list[Interval]:
    """The time steps of a period, in order."""
    if period.end == period.start:
        return []
    least = resolution.steps_per_goal * math.sqrt(period.importance)
    rate = max(resolution.steps_per_year, least / (period.end - period.start))
    return [
        Interval(start, end, max(1, round((end - start) * rate)) * resolution.split, future_deposits)
        for start, end, future_deposits in zip(period.times, period.times[1:], period.future_deposits, strict=False)
    ]


def count_steps(periods: Sequence[Period], resolution: Resolution) -> int:
    return sum(interval.steps for period in periods for interval in intervals(period, resolution))


def first_resolution(accuracy: str) -> Resolution:
    nodes, split = {"fast": (100, 4), "standard": (200, 8), "fine": (280, 16)}[accuracy]
    return Resolution(nodes, steps_per_year=12, steps_per_goal=24, split=split)


# Seconds on one core of a current server, rounded up. NODE_STEP is for one node in one time step, and so on.
STEP, NODE_STEP, NODE_STEP_PER_RATE, NODE_PAYMENT = 2e-5, 3e-9, 4e-9, 2e-8
PENALTY_NODE_STEP, PENALTY_TARGET = 5e-6, 2e-8
# Bytes. A frame is one stored grid of values.
NODE_IN_MEMORY, PENALTY_NODE_IN_MEMORY, NODE_IN_FRAME, ROW_IN_POLICY, PROCESS = 120, 2000, 0.3, 6, 300e6
FRAMES_PER_GOAL = 60


class Work(NamedTuple):
    seconds: float
    memory: float


def splitting_work(problem: Problem, periods: Sequence[Period], resolution: Resolution) -> Work:
    """The work of one backward induction."""
    rates = len({(side, rate) for side, rate in problem.fees[:, (SIDE, RATE)].tolist()})
    per_node = NODE_STEP + (0 if is_flat(problem.fees) else NODE_STEP_PER_RATE * rates * (1 + len(problem.fees) / 20))
    return _work(periods, resolution, per_node, NODE_IN_MEMORY)


def penalty_work(problem: Problem, periods: Sequence[Period], resolution: Resolution) -> Work:
    per_node = PENALTY_NODE_STEP + (0 if is_flat(problem.fees) else PENALTY_TARGET * resolution.nodes)
    return _work(periods, resolution, per_node, PENALTY_NODE_IN_MEMORY)


def _work(periods: Sequence[Period], resolution: Resolution, per_node_step: float, node_bytes: float) -> Work:
    rows = resolution.rows * (1 if resolution.uniform else 1.2)
    nodes = rows * rows / 2
    steps = count_steps(periods, resolution)
    payments = sum(len(period.curve.paid) for period in periods)
    frames = min(steps, sum(len(period.times) + FRAMES_PER_GOAL * period.importance**0.5 for period in periods))
    seconds = steps * (STEP + nodes * per_node_step) + payments * nodes * NODE_PAYMENT
    stored = frames * nodes * NODE_IN_FRAME + steps * rows * ROW_IN_POLICY
    return Work(seconds, PROCESS + nodes * node_bytes + stored)


def refine_seconds(tolerance: float, limits: Limits) -> float:
    """The work after which a solver gives up on this tolerance."""
    return min(limits.max_refine_seconds * TOLERANCES["fine"] / tolerance, limits.max_solve_seconds)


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


def columns_for(nodes: int, economy: Economy) -> int:
    """The cells along the share in stock. An uncertain real rate smooths V, and then far fewer do."""
    return min(max(round(nodes / (13 if economy.rate_sigma else 5)), 4), 60)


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
    worst = replace(problem, lives=()).worst_shortfall  # a day's loss is for those who live to see it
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
    """Of one pass, with those of a couple's survivors."""
    works = [_household_work(each, nodes) for each in (problem, *problem.survivors) if each]
    return Work(sum(work.seconds for work in works), PROCESS + sum(work.memory for work in works))


def _household_work(problem: Problem, nodes: int) -> Work:
    assert problem.reviews
    frames, columns, at_knots = len(frame_times(problem)), _columns(problem, nodes), _rows_at_knots(problem)
    economy, has_min_share = problem.reviews.economy, any(each.min_share for each in problem.reviews.corridors)
    no_safe_level = has_min_share or economy.is_uncertain or problem.reviews.leftover.loss
    size = (nodes * (1.0 if no_safe_level else 0.6) + at_knots) * columns
    deviation = problem.market.sigma * math.sqrt(years_apart(problem.reviews.interval))
    cells = 3 + nodes * min(5 * deviation, 1.0) + at_knots
    squared = sum(
        payment.loss in BENDS for day in problem.due_dates if len(day.payments) > 1 for payment in day.payments
    )
    tries = len(problem.reviews.times) + sum(len(day.payments) for day in problem.due_dates) + SLICES * squared
    seconds = frames * (FRAME + size * cells * NODE_CELL) + tries * size * NODE_CHOICE * (1 + len(problem.fees) / 20)
    layers = len(economy.states) * (len(problem.menu.portfolios) if problem.menu else 1)
    return Work(layers * seconds, layers * (2 * nodes + at_knots) * columns * (100 + 3 * frames))


def _columns(problem: Problem, nodes: int) -> int:
    assert problem.reviews
    is_narrow = all(
        each.share - each.min_share + problem.stock_limit.drift < 0.011 for each in problem.reviews.corridors
    )
    return (1 if is_narrow else columns_for(nodes, problem.reviews.economy)) + 4


def _rows_at_knots(problem: Problem) -> float:
    """About how many rows the jumps and kinks of V add to a table. A dear fee makes V jump again, just above each."""
    payments = [payment for day in problem.due_dates for payment in day.payments]
    rows = 15 * min(len({payment.goal for payment in payments}), 4)
    rows += 10 * any(each.loss == "all_or_nothing" for each in payments) + 28 * any(each.minimum for each in payments)
    goals = sum(payment.due for payment in payments)
    return rows * (2.3 if fee(problem.fees, SELL, goals / 2) > 4e-4 * goals else 1.0)


SPLITTING_PASSES = 2


def fixed_resolution(plan: Plan) -> Resolution | None:
    """The grid that the plan asks for, or None if the solver is to choose. Penalty defaults to the paper's."""
    if plan.grid is None and plan.scheme == "splitting":
        return None
    grid = plan.grid or Grid()
    uniform = plan.scheme == "penalty" if grid.uniform is None else grid.uniform
    return Resolution(grid.nodes, grid.steps_per_year, uniform)


def check_solvable(parsed: ParsedPlan, limits: Limits) -> None:
    """Raises InvalidInput for what the plan's scheme cannot do, or one worker cannot finish."""
    penalty = parsed.plan.scheme == "penalty"
    if faults := [*(_beyond_penalty(parsed.problem) if penalty else ()), *_beyond_limits(parsed, limits)]:
        raise InvalidInput(*faults)


def _beyond_penalty(problem: Problem) -> Iterator[Fault]:
    lines = problem.fees[:, (FIXED, RATE)]
    advice = "; use the splitting scheme"
    if len(lines) > 2 or (lines[0] != lines[1]).any():
        yield Fault(f"the penalty scheme takes no minimum, maximum, tier or one-sided fee{advice}", "/fees")
    elif lines[0, 0] == 0:
        yield Fault(f"the penalty scheme needs a fixed fee above 0{advice}", "/fees")
    if problem.deposits:
        yield Fault(f"the penalty scheme takes no deposits{advice}", "/deposits")
    if problem.stock_limit.share < 1:
        yield Fault(f"the penalty scheme takes no stock limit{advice}", "/stock_limit")


def _beyond_limits(parsed: ParsedPlan, limits: Limits) -> Iterator[Fault]:
    plan, problem = parsed.plan, parsed.problem
    fixed = fixed_resolution(plan)
    resolution = fixed or first_resolution(plan.accuracy)
    if problem.reviews:
        seconds, memory = reviewed_work(problem, plan.grid.nodes if plan.grid else FIRST_NODES[plan.accuracy])
    elif plan.scheme == "penalty":
        seconds, memory = penalty_work(problem, periods_of(problem), resolution)
    else:
        seconds, memory = splitting_work(problem, periods_of(problem), resolution)
        seconds *= SPLITTING_PASSES
    pointer, advice = (
        ("/grid", "use fewer nodes or steps") if fixed else ("/accuracy", "ask for less, or shorten the plan")
    )
    if memory > limits.max_solve_bytes:
        need = f"about {memory:.2g} bytes of memory, and max_solve_bytes is {limits.max_solve_bytes}"
        yield Fault(f"solving would need {need}: {advice}", pointer, code="too_much_work")
    elif seconds > limits.max_solve_seconds:
        need = f"about {seconds:.2g} seconds, and max_solve_seconds is {limits.max_solve_seconds:g}"
        yield Fault(f"solving would take {need}: {advice}", pointer, code="too_much_work")
