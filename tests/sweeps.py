"""The length of a test run. SWEEP=2 tries twice as many random cases, and adds the cases that cost most."""

import os

SWEEP = int(os.environ.get("SWEEP", 1))


def cases(usual, *, in_long_runs):
    return [*usual, *in_long_runs] if SWEEP > 1 else list(usual)
