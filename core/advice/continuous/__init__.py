"""Advice from format 1: it follows the policy of the paper's model off the grid."""
