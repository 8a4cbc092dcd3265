"""The smallest whole solution, for compiling the kernels that read one in a process that never solves."""

import numpy as np

from goalfolio.core.fees import tabulate
from goalfolio.core.problem import DueDate, Payment, Problem
from goalfolio.core.solution.blobs import Part, decode
from goalfolio.core.solution.index import pack_solution
from goalfolio.core.solution.policy import PolicyWriter
from goalfolio.core.solution.values import ValueWriter
from goalfolio.core.solver.march import nothing_left
from goalfolio.core.solver.paying import PAY_GOALS
from goalfolio.core.solver.stretches import split_at_due_dates


def sample_parts() -> dict[str, Part]:
    """One goal at t = 1, with values of 0 and no orders: right in form, not in content."""
    problem = Problem(0.0, 1.0, 0.0, tabulate([]), (DueDate(1.0, None, (Payment("goal", None, 1.0, 1.0, False),)),))
    stretches, end = split_at_due_dates(problem), nothing_left(problem)
    due_date = end._replace(stretch=0, rules=np.full((2, 2), complex(1, PAY_GOALS)))
    values, policy = ValueWriter(stretches), PolicyWriter()
    for layer in (end, due_date, end._replace(stretch=0, t=0.0)):
        values.add(layer)
        policy.add(layer)
    blobs = pack_solution(problem, stretches, values, policy)
    return {name: decode(name, blob) for name, blob in blobs.items()}
