"""Finite differences for the paper's quasi-variational inequality  max(L V, V - M V) = 0.

    L V = -V_t - r x0 V_x0 - mu x1 V_x1 - sigma² x1² V_x1x1 / 2        (holding; `diffusion`)
    M V = the least V that one order can reach                         (trading; `intervention`)

V is the expected loss, as a share of the worst shortfall, for the cash x0 and the stock x1. Money is in present
values, and cash includes the deposits still to come before the next due date, so it is constant between orders.

`nodes` (n,) are rising levels of money. `values[i, j]` is V at the wealth `nodes[i]` and the cash `nodes[j]`, for
floor <= j <= i < n; the array may be larger. Column `floor` has no cash but those deposits, and the diagonal no stock.
Row n - 1 is the safe level, where V = 0. An order's `target` is the column that it ends in, or ALL_IN or ALL_OUT.
Its `side` is BUY (1) or SELL (-1). `discount` turns the money of the day, in which fees are set, into present values.
"""
