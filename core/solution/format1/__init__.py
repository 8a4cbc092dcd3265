"""Format 1, of the paper's model: a manifest, pages of policy and pages of values.

The notation is that of `solver.continuous`. Three stored keys differ from the names in the code, and must stay:
"stretch" is the period, "floor" the deposits to come, and "compelled" is `forced_sale`.
"""
