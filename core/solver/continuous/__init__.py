"""Finite differences for the quasi-variational inequality  max(L V, V - M V) = 0.

    L V = -V_t - r x0 V_x0 - mu x1 V_x1 - sigma² x1² V_x1x1 / 2        (holding; `diffusion`)
    M V = the least V that one order can reach                         (trading; `trading`)

All money here is in present values, and cash includes the deposits still to come before the next due date.
Cash is then constant between orders, the stock drifts at mu - r, and deposits are only a floor under cash.

`values[i, j]` is V, as a share of the worst shortfall, at wealth `nodes[i]` and cash `nodes[j]`, for
floor <= j <= i. The last row is the safe level, where V = 0.
"""
