"""What a solve will cost, estimated from its size alone, so that limits give one result on every machine."""

from collections.abc import Sequence
from typing import NamedTuple

from goalfolio.core.base.limits import Limits
from goalfolio.core.model.fees import RATE, SIDE, is_flat
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem
from goalfolio.core.sizing.resolution import TOLERANCES, Resolution, count_steps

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
