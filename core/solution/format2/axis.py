"""The wealth axis of a frame. It is stored as a few knots, from which this module spells out the nodes.

A knot is a level of wealth at which the loss may jump or kink, such as the cash that secures a goal. Between two
knots the nodes are evenly spaced in log(wealth + offset). The cells next to a knot are halved again and again
towards it, and one more node lies just under it, so that no interpolation ever crosses a jump.
"""

import numpy as np

from goalfolio.core.base.compiled import Floats, kernel

LEVEL, CELLS, HALVINGS = range(3)
"""The columns of a table of knots: CELLS lie between a knot and the one before. The first is at 0."""
JUST_UNDER = 1e-10
"""Of the last level. Knots are at least a thousand times as far apart."""


@kernel
def spell_out(knots: Floats, offset: float) -> Floats:
    nodes = np.zeros(int(knots[:, CELLS].sum() + 2 * knots[:, HALVINGS].sum()) + 2 * len(knots))
    size, gap = 1, JUST_UNDER * knots[-1, LEVEL]
    for k in range(1, len(knots)):
        low, high, cells = knots[k - 1, LEVEL], knots[k, LEVEL], int(knots[k, CELLS])
        ratio = ((high + offset) / (low + offset)) ** (1 / cells)
        first, last = (low + offset) * (ratio - 1), (high + offset) * (1 - 1 / ratio)
        for halving in range(int(knots[k - 1, HALVINGS]), 0, -1):
            nodes[size], size = low + first / 2**halving, size + 1
        for cell in range(1, cells):
            nodes[size], size = (low + offset) * ratio**cell - offset, size + 1
        for halving in range(1, int(knots[k, HALVINGS]) + 1):
            nodes[size], size = high - last / 2**halving, size + 1
        if knots[k, HALVINGS] > 0:
            nodes[size], size = high - gap, size + 1
        nodes[size], size = high, size + 1
    return nodes[:size]
