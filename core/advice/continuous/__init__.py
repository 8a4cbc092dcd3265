"""Advice for the paper's model: applies the decisions of format 1, made on the nodes, to holdings between them.

`cash`, `stock` and orders are in minor units of the day's money. `nodes` (n,) are the solver's: `scale` times such a
sum, plus the deposits to come. Row i has the wealth `nodes[i]`, and column j the cash `nodes[j]`.
"""
