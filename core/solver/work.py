"""What a solve will cost, estimated from its size alone, so that limits give one result on every machine."""

from collections.abc import Sequence
from typing import NamedTuple

from goalfolio.core.fees import RATE, SIDE, is_flat
from goalfolio.core.problem import Problem
from goalfolio.core.solver.resolution import Resolution, count_steps
from goalfolio.core.solver.stretches import Stretch

# Seconds on one core of a current server, rounded up.
STEP, NODE_STEP, NODE_STEP_PER_RATE, NODE_PAYMENT = 2e-5, 3e-9, 4e-9, 2e-8
PENALTY_NODE_STEP, PENALTY_TARGET = 5e-6, 2e-8
# Bytes.
NODE_IN_MEMORY, PENALTY_NODE_IN_MEMORY, NODE_IN_FRAME, ROW_IN_POLICY, PROCESS = 120, 2000, 0.3, 6, 300e6
FRAMES_PER_GOAL = 60


class Work(NamedTuple):
    seconds: float
    memory: float


def splitting_work(problem: Problem, stretches: Sequence[Stretch], resolution: Resolution) -> Work:
    """Of one pass."""
    rates = len({(side, rate) for side, rate in problem.fees[:, (SIDE, RATE)].tolist()})
    per_node = NODE_STEP + (0 if is_flat(problem.fees) else NODE_STEP_PER_RATE * rates * (1 + len(problem.fees) / 20))
    return _work(stretches, resolution, per_node, NODE_IN_MEMORY)


def penalty_work(problem: Problem, stretches: Sequence[Stretch], resolution: Resolution) -> Work:
    per_node = PENALTY_NODE_STEP + (0 if is_flat(problem.fees) else PENALTY_TARGET * resolution.nodes)
    return _work(stretches, resolution, per_node, PENALTY_NODE_IN_MEMORY)


def _work(stretches: Sequence[Stretch], resolution: Resolution, per_node_step: float, node_bytes: float) -> Work:
    rows = resolution.rows * (1 if resolution.uniform else 1.2)
    nodes = rows * rows / 2
    steps = count_steps(stretches, resolution)
    payments = sum(len(stretch.bill.paid) for stretch in stretches)
    frames = min(steps, sum(len(stretch.times) + FRAMES_PER_GOAL * stretch.importance**0.5 for stretch in stretches))
    seconds = steps * (STEP + nodes * per_node_step) + payments * nodes * NODE_PAYMENT
    stored = frames * nodes * NODE_IN_FRAME + steps * rows * ROW_IN_POLICY
    return Work(seconds, PROCESS + nodes * node_bytes + stored)
