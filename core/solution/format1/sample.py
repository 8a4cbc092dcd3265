"""The smallest whole solution, for compiling the kernels that read one in a process that never solves."""

import numpy as np

from goalfolio.core.model.fees import tabulate
from goalfolio.core.model.goals import Payment
from goalfolio.core.model.market import LognormalMarket
from goalfolio.core.model.periods import periods_of
from goalfolio.core.model.problem import DueDate, Problem
from goalfolio.core.solution.format1.contents import pack_solution
from goalfolio.core.solution.format1.layout import PAY_GOALS, StateGrid, TimeSlice, no_orders
from goalfolio.core.solution.format1.policy import PolicyWriter
from goalfolio.core.solution.format1.values import ValueWriter
from goalfolio.core.solution.stored import StoredSolution


def sample_solution() -> StoredSolution:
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
