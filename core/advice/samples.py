"""The smallest whole solutions, for compiling the kernels that read one in a process that never solves."""

from collections.abc import Callable
from functools import partial

import numpy as np

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import GridQuery, Query
from goalfolio.core.kernels.loading import WarmUpStep
from goalfolio.core.model.fees import tabulate
from goalfolio.core.model.funds import FUND_FEE, Menu
from goalfolio.core.model.goals import Payment
from goalfolio.core.model.market import Economy, LognormalMarket
from goalfolio.core.model.periods import periods_of
from goalfolio.core.model.problem import PLAIN_FUND, Corridor, DueDate, Leftover, Problem, Reviews
from goalfolio.core.solution.container import pack
from goalfolio.core.solution.continuous import (
    PAY_GOALS,
    PolicyWriter,
    StateGrid,
    TimeSlice,
    ValueWriter,
    no_orders,
    pack_solution,
)
from goalfolio.core.solution.frames import FORMAT, PARTS, Frame, FrameWriter, OddsWriter, Step
from goalfolio.core.solution.manifest import MANIFEST
from goalfolio.core.solution.reviewed import describe_reviewed
from goalfolio.core.solution.stored import StoredSolution


def _continuous() -> StoredSolution:
    """One goal at t = 1, with values of 0 and no orders: right in form, not in content."""
    day = DueDate(1.0, None, (Payment("goal", None, 1.0, 1.0, False),))
    problem = Problem(LognormalMarket(0.0, 1.0, 0.0), tabulate([]), (day,))
    periods, columns = periods_of(problem), np.zeros(2, int)
    grid = StateGrid(np.array([0.0, 1.0]), 0, 1.0, columns, np.zeros(2), columns)
    end = TimeSlice(1, 1.0, 0.0, grid, np.zeros((2, 2)), True, no_orders(2))
    due_date = end._replace(period=0, rules=np.full((2, 2), complex(1, PAY_GOALS)))
    values, policy = ValueWriter(periods), PolicyWriter()
    for time_slice in (end, due_date, end._replace(period=0, t=0.0)):
        values.add(time_slice)
        policy.add(time_slice)
    return StoredSolution(pack_solution(problem, periods, values, policy).__getitem__)


def _reviewed(*, with_menu: bool) -> StoredSolution:
    """One goal at t = 1, with losses of 0: right in form, not in content."""
    day = DueDate(1.0, None, (Payment("goal", None, 1.0, 1.0, False),))
    economy = Economy(price_sigma=0.03)
    reviews = Reviews(
        "year", np.array([0.0, 1.0]), (Corridor(0.0, 1.0, 0.0),), 1.0, None, 0.0, economy, Leftover(), 0.0, (1.0,)
    )
    one, square, no_fees = np.ones(1), np.ones((1, 1)), np.zeros((1, 0), FUND_FEE)
    menu = Menu([PLAIN_FUND], [PLAIN_FUND], one, one, one, one, square, no_fees, square, 2 * one, 0.0, 0.0)
    arrays, metadata = describe_reviewed(
        Problem(
            LognormalMarket(0.0, 1.0, 0.0), tabulate([]), (day,), reviews=reviews, menu=menu if with_menu else None
        ),
        Step(1.0),
    )
    writer = FrameWriter(Step(1.0), 1)
    knots, shares = np.array([[0.0, 0, 0], [1, 1, 0]]), np.array([0.0, 1.0])
    writer.add(Frame(knots, 1.0, shares, np.zeros((1, 2, 2))))
    arrays |= {"frame.t": np.zeros(1), "frame.place": writer.finish()}
    odds = OddsWriter(1)
    odds.add(knots, 1.0, np.arange(2) * PARTS, shares, np.zeros((1, 2, 2, 1)))
    arrays["odds.place"], metadata["odds"] = odds.finish(), [("goal", False, 0)]
    return StoredSolution(
        {MANIFEST: pack(MANIFEST, FORMAT, arrays, metadata), **writer.blobs, **odds.blobs}.__getitem__
    )


def _ask_sample(sample: Callable[[], StoredSolution], *, with_grid: bool = True) -> None:
    advisor = Advisor(sample())
    higher_prices = 1.1 if advisor.manifest.economy else None
    for t, price_index in ((0.0, None), (0.5, higher_prices), (1.0, higher_prices)):
        advisor.action(Query(t=t, cash=0.1, stock=0.1, price_index=price_index))
        if with_grid:
            advisor.grid(GridQuery(t=t, points=2))


ADVICE_STEPS: dict[WarmUpStep, Callable[[], None]] = {
    WarmUpStep.ADVICE: partial(_ask_sample, partial(_reviewed, with_menu=False), with_grid=False),
    WarmUpStep.CHARTS: partial(_ask_sample, partial(_reviewed, with_menu=False)),
    WarmUpStep.FUNDS_ADVICE: partial(_ask_sample, partial(_reviewed, with_menu=True)),
    WarmUpStep.CONTINUOUS_ADVICE: partial(_ask_sample, _continuous),
}
"""For each step of the warm-up that needs no solver, a little work that calls its kernels."""
