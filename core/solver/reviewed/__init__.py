"""The solver of the model with reviews. From the last goal back to today, it takes turns at two steps:

    H(cash, stock) = E[ V at the next review ]                                       (`core/review/expectation.py`)
    V(cash, stock) = the least, over payments and orders, of  their loss + H         (`core/review/payments.py`)

Both are tables of (rows, columns): wealth on an axis that is dense where V jumps or kinks (`grid`), by the share of it
in stock. Money is in the minor units of each table's own day, and is not rounded. H is what is stored.
"""
