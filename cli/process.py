"""What each long-running process sets up first."""

import logging
import signal
import sys

from goalfolio.core.settings import Settings


def log_to_stderr(settings: Settings) -> None:
    """Libraries log only their warnings: below that, they print statements and their values."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s [%(process)d] %(message)s")
    logging.getLogger("goalfolio").setLevel(settings.log_level)


def exit_on_signals() -> None:
    """Unwind on SIGTERM and Ctrl-C, so that child processes are ended in order."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
