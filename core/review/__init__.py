"""What a client does at a review, in the model with reviews. The solver, the actions and the projections all use it.

    V(cash, stock) = the least, over the payments p and the orders that the rules allow, of
                     loss(p) + H(cash - p - order - fee, stock + order)

H is the expected loss of holding until the next review (`surface`). Every guarantee is a filter on the candidates
(`rules`). `payments.choose` tries the payments, and for each of them `orders.best_order` tries the orders.
Money is in the minor units of the review's own day, and losses are in the money of the plan's start.
"""
