"""Solves on a grid and on one with two thirds of the nodes, and refines until the two agree on V at t = 0."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from goalfolio.core.base.limits import Limits
from goalfolio.core.base.progress import Progress, part_of
from goalfolio.core.model.dates import years_apart
from goalfolio.core.model.fees import BUY, SELL, fee
from goalfolio.core.model.problem import Problem
from goalfolio.core.plan.schema import Plan
from goalfolio.core.sizing import FIRST_NODES, TOLERANCES, refine_seconds, reviewed_work
from goalfolio.core.solution.container import pack
from goalfolio.core.solution.frames import FORMAT, Step, heaviest_goals
from goalfolio.core.solution.manifest import MANIFEST
from goalfolio.core.solution.reviewed import ReviewedManifest, describe_reviewed
from goalfolio.core.solution.summary import Solved, SolvedGrid
from goalfolio.core.solver.reviewed.grid import FAR
from goalfolio.core.solver.reviewed.induction import BackwardPass, Household, ReviewValues

FINER = 1.5
LONG_RUN = (0.5, 0.25, 0.25)
"""The share of the time that the real rate spends in each state."""
RELATIVE_STEP = 1e-5
NEGLIGIBLE = 1e-3
"""Of the lightest loss that matters. A jump or a kink that is less sharp gets no knot."""
TRACE = 0.02
"""Shares in stock between 0 and this are left out of the estimate. Within a fee of a level, V jumps as soon as there is
any stock to sell, and no two grids would ever agree there."""
FRAMES_PER_REVIEW = 6
"""V needs only the frames at reviews. With more than this for each, the others wait until the grid is settled."""


def solve_reviewed(
    plan: Plan,
    problem: Problem,
    limits: Limits,
    progress: Progress,
    with_odds: bool | Collection[str],
    only_at: float | None,
) -> Solved:
    assert problem.reviews
    lightest, tolerance = _lightest_loss(problem), TOLERANCES[plan.accuracy]
    arrays, metadata = describe_reviewed(problem, _step(problem, lightest))
    household, negligible = Household(problem, ReviewedManifest(arrays, metadata), only_at), NEGLIGIBLE * lightest
    odds_of = heaviest_goals(problem) if with_odds is True else with_odds or ()
    nodes = plan.grid.nodes if plan.grid else FIRST_NODES[plan.accuracy]
    seconds, done = refine_seconds(tolerance, limits), 0.1
    coarse: ReviewValues | None = None
    error: float | None = None
    frames_wait = len(household.frames) > FRAMES_PER_REVIEW * len(household.reviews) and plan.grid is None
    if plan.grid is None:
        coarse = BackwardPass(household, round(nodes / FINER), negligible, None).run(part_of(progress, 0, done))
    while True:
        solver = BackwardPass(household, nodes, negligible, None if frames_wait else odds_of)
        until = done + (0.2 if frames_wait else 0.8) * (1 - done)
        fine = solver.run(part_of(progress, done, until))
        # Two grids can agree by luck, so no refinement is trusted to gain more than the square of its cells.
        error = coarse and max(
            _error(solver, fine, coarse, nodes) / problem.worst_shortfall,
            (error or 0.0) / FINER**2,
        )
        seconds, finer = seconds - reviewed_work(problem, nodes).seconds, reviewed_work(problem, round(FINER * nodes))
        if error is None or error <= tolerance or finer.seconds > seconds or finer.memory > limits.max_solve_bytes:
            break
        coarse, nodes, done = fine, round(FINER * nodes), until
    if frames_wait:
        solver = BackwardPass(household, nodes, negligible, odds_of)
        solver.run(part_of(progress, until, 1.0))
    blobs = solver.write(arrays)
    progress(1.0)
    grid = SolvedGrid(nodes, round(1 / years_apart(problem.reviews.interval)), False)
    return Solved({MANIFEST: pack(MANIFEST, FORMAT, arrays, metadata), **blobs}, grid, error)


def _error(solver: BackwardPass, fine: ReviewValues, coarse: ReviewValues, nodes: int) -> float:
    """On a rough grid the error falls only in proportion to the cells, and is then more than the difference."""
    return _difference(solver, fine, coarse) / (FINER - 1 if nodes < FIRST_NODES["standard"] else 1)


def _difference(solver: BackwardPass, fine: ReviewValues, coarse: ReviewValues) -> float:
    """The largest in V, over the nodes of the finer table. Where V is smooth that is more than the table's error,
    which falls with the square of the cells. Beside a jump it falls more slowly. The states of the real rate
    count by how often each holds.
    """
    wealth, shares = fine.wealth, fine.shares
    compared = (shares == 0) | (shares > TRACE)
    rough = solver.values_at(wealth, shares, coarse.choices)
    errors = np.abs(fine.values - rough)[:, :, compared].reshape(
        -1, len(fine.choices.allowed), len(wealth), compared.sum()
    )
    return float(np.average(errors, 0, LONG_RUN[: len(errors)]).max())


def _lightest_loss(problem: Problem) -> float:
    """The least that the minimums or the rests of any one goal can lose. Steps and thresholds must not drown it."""
    losses = defaultdict[tuple[str, bool], float](float)
    for payment in (payment for day in problem.due_dates for payment in day.payments):
        rest = payment.weight * payment.due * (1 - payment.minimum)
        losses[payment.goal, False] += rest
        losses[payment.goal, True] += payment.max_loss - rest if payment.minimum else 0.0
    return max(min(loss for loss in losses.values() if loss > 0), 1e-4 * problem.worst_shortfall)


def _step(problem: Problem, lightest: float) -> Step:
    """The step in which H is stored. It is well below the loss that a fee causes, or rounding would cause orders.

    With a leftover, H is never flat, however small. The step is then in proportion to it.
    """
    assert problem.reviews
    weight = min(payment.weight for day in problem.due_dates for payment in day.payments)
    cheapest = min(fee(problem.fees, side, lightest / weight / 100) for side in (BUY, SELL))
    step = min(max(0.2 * weight * cheapest, 1.5e-6 * lightest), 2e-5 * lightest)
    if leftover := problem.reviews.leftover.loss:
        return Step(min(step, RELATIVE_STEP * leftover / FAR), RELATIVE_STEP)
    return Step(step, RELATIVE_STEP if problem.reviews.economy.is_uncertain else 0.0)
