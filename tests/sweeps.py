"""The property tests that cost most try few cases by default. With SWEEP=10 they try ten times as many."""

import os

SWEEP = int(os.environ.get("SWEEP", 1))
