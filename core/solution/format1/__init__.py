"""Format 1, of the paper's model: a manifest, pages of policy and pages of values."""
