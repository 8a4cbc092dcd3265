"""How a command ends."""

import signal
import sys
from typing import NoReturn

from goalfolio.core.base.errors import BodyTooLarge, Fault, GoalfolioError, InvalidInput

FAILED, BAD_INPUT, ROWS_FAILED = 1, 2, 3


def fail(error: GoalfolioError) -> NoReturn:
    if isinstance(error, InvalidInput):
        lines = [f"Error: {_in_flags(fault)}" for fault in error.faults]
    else:
        cause = getattr(error.__cause__, "orig", None)  # the driver's own words, without SQLAlchemy's
        lines = [f"Error: {error}", *([str(cause)] if cause else [])]
    print(*lines, sep="\n", file=sys.stderr)
    sys.exit(BAD_INPUT if isinstance(error, InvalidInput | BodyTooLarge) else FAILED)


def exit_on_signals() -> None:
    """Unwind on SIGTERM and Ctrl-C, so that child processes are ended in order."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))


def _in_flags(fault: Fault) -> str:
    """The fault as a user of the command reads it. Each parameter of the API is a flag of the same name."""
    detail = fault.detail
    for mention in reversed(fault.mentions):
        flag = f"{_flag(mention.parameter)} {mention.value}" if mention.value else _flag(mention.parameter)
        detail = detail[: mention.start] + flag + detail[mention.start + len(str(mention)) :]
    return str(Fault(detail, fault.pointer, fault.parameter and _flag(fault.parameter)))


def _flag(parameter: str) -> str:
    return "--" + parameter.replace("_", "-")
