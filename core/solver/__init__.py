"""From a plan to its stored solution."""
