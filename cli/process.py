"""How a long-running command ends."""

import signal
import sys


def exit_on_signals() -> None:
    """Unwind on SIGTERM and Ctrl-C, so that child processes are ended in order."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
