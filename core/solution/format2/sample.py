"""The smallest whole solution, for compiling the kernels that read one in a process that never solves."""

import numpy as np

from goalfolio.core.model.fees import tabulate
from goalfolio.core.model.funds import FUND_FEE, Menu
from goalfolio.core.model.goals import Payment
from goalfolio.core.model.market import LognormalMarket
from goalfolio.core.model.problem import PLAIN_FUND, Corridor, DueDate, Problem, Reviews
from goalfolio.core.solution.container import pack
from goalfolio.core.solution.format2.contents import describe_reviewed
from goalfolio.core.solution.format2.frames import FORMAT, Frame, FrameWriter
from goalfolio.core.solution.format2.odds import PARTS, OddsWriter
from goalfolio.core.solution.manifest import MANIFEST
from goalfolio.core.solution.stored import StoredSolution


def sample_reviewed(*, with_menu: bool) -> StoredSolution:
    """One goal at t = 1, with losses of 0: right in form, not in content."""
    day = DueDate(1.0, None, (Payment("goal", None, 1.0, 1.0, False),))
    reviews = Reviews("year", np.array([0.0, 1.0]), (Corridor(0.0, 1.0, 0.0),), 1.0, None, 0.0)
    one, square, no_fees = np.ones(1), np.ones((1, 1)), np.zeros((1, 0), FUND_FEE)
    menu = Menu([PLAIN_FUND], [PLAIN_FUND], one, one, one, one, square, no_fees, square, 2 * one, 0.0, 0.0)
    arrays, metadata = describe_reviewed(
        Problem(
            LognormalMarket(0.0, 1.0, 0.0), tabulate([]), (day,), reviews=reviews, menu=menu if with_menu else None
        ),
        1.0,
    )
    writer = FrameWriter(1.0)
    knots, shares = np.array([[0.0, 0, 0], [1, 1, 0]]), np.array([0.0, 1.0])
    writer.add(Frame(knots, 1.0, shares, np.zeros((1, 2, 2))))
    arrays |= {"frame.t": np.zeros(1), "frame.place": writer.finish()}
    odds = OddsWriter()
    odds.add(knots, 1.0, np.arange(2) * PARTS, shares, np.zeros((1, 2, 2, 1)))
    arrays["odds.place"], metadata["odds"] = odds.finish(), [("goal", False, 0)]
    return StoredSolution(
        {MANIFEST: pack(MANIFEST, FORMAT, arrays, metadata), **writer.blobs, **odds.blobs}.__getitem__
    )
