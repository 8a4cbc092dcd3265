"""Logs on standard error: a JSON object a line, or plain lines on a terminal."""

import logging
import sys
import traceback
from collections.abc import Iterator

import structlog
from structlog.typing import EventDict, ExcInfo, Processor

from goalfolio.service.settings import Settings


def log_to_stderr(settings: Settings) -> None:
    """Libraries log only their warnings: below that, they print statements and their values."""
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(as_text=as_text))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("goalfolio").setLevel(settings.log_level)


def formatter(*, as_text: bool) -> logging.Formatter:
    """Adds a record's `extra` fields, and those bound to the request or job in whose course it was made."""
    steps: list[Processor] = [
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.stdlib.add_log_level,
        _add_origin,
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.ExtraAdder(),
        structlog.processors.ExceptionRenderer(_without_values),
        structlog.stdlib.ProcessorFormatter.remove_processors_meta,
        structlog.dev.ConsoleRenderer(colors=False) if as_text else structlog.processors.JSONRenderer(),
    ]
    return structlog.stdlib.ProcessorFormatter(processors=steps)


def _add_origin(_logger: object, _method: str, event: EventDict) -> EventDict:
    event.update(logger=event["_record"].name, pid=event["_record"].process)
    return event


def _without_values(exc_info: ExcInfo) -> str:
    """Each error's type and stack. Only an OSError keeps its text, since any other may quote a client's holdings."""
    return "\nwhich followed from\n".join(
        "".join(traceback.format_tb(error.__traceback__))
        + (repr(error) if isinstance(error, OSError) else type(error).__name__)
        for error in _with_causes(exc_info[1])
    )


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
