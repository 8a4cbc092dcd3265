"""The `goalfolio` command: the one place that wires the API, the workers and the store together."""

from goalfolio.cli.commands import main

__all__ = ["main"]
