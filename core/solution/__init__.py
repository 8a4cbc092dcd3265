"""The stored form of a solved plan: an index, pages of policy and pages of values, each one small blob."""
