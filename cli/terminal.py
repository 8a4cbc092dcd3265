"""Tables on standard output, and progress on standard error. Users' text is never read as markup or as an escape."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from goalfolio.core.base.progress import Progress
from goalfolio.core.base.text import printable

LONGEST_TEXT = 1000
UNWRAPPED = 10_000
"""The width of a file or a pipe."""


def say(text: str = "", style: str = "") -> None:
    _console().print(_text(text, style))


def remark(text: str) -> None:
    print(printable(text, LONGEST_TEXT), file=sys.stderr)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: range) -> None:
    """The columns in `numbers` are set to the right."""
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, heading in enumerate(headings):
        drawn.add_column(_text(heading), justify="right" if place in numbers else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*map(_text, row))
    with (console := _console()).capture() as captured:
        console.print(drawn)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress_bar() -> Iterator[Callable[[str], Progress]]:
    """Gives a function that starts a step, by its name. Nothing is shown unless standard error is a terminal."""
    console = Console(stderr=True)
    columns = progress.TextColumn("{task.description}"), progress.BarColumn(), progress.TaskProgressColumn()
    hidden = not console.is_terminal
    with progress.Progress(
        *columns, progress.TimeElapsedColumn(), console=console, transient=True, disable=hidden
    ) as bar:

        def start(name: str) -> Progress:
            for earlier in bar.task_ids:
                bar.remove_task(earlier)
            task = bar.add_task(name, total=None)
            return lambda share: bar.update(task, total=1, completed=share)

        yield start


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text, LONGEST_TEXT), style)


def _console() -> Console:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    return Console(width=None if sys.stdout.isatty() else UNWRAPPED, highlight=False)
