"""The command line. `questions` has the subcommands that give advice, `book` those that run a book, and
`admin` those for keys and webhooks.

Each imports what it needs when it runs, so that `--help` is immediate.
"""

import itertools
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from goalfolio.cli import admin, book, questions
from goalfolio.cli.exits import fail
from goalfolio.core.base.arguments import DateOrder, DecimalMark
from goalfolio.core.base.errors import GoalfolioError
from goalfolio.core.base.garbage import calm_garbage_collector

app = Typer(
    help="Goal-based portfolio advice. Settings are environment variables that begin with GOALFOLIO_.",
    epilog="Exit codes: 0 done, 1 failed, 2 bad input, 3 some rows have no answer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(questions.app)
for group in (book.conditions_app, book.markets_app, book.rollouts_app, book.records_app):
    app.add_typer(group)
app.add_typer(admin.keys_app, name="keys")
app.add_typer(admin.webhooks_app, name="webhooks")


@app.command()
def serve(
    host: Annotated[str, Option(help="The address to listen on. Beyond loopback, keys are required.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[int, Option(min=1, help="The number of API processes.")] = 1,
) -> None:
    """Run the API. Without GOALFOLIO_BROKER_URL, it runs a solver process too."""
    from goalfolio.cli.serve import serve

    serve(host, port, workers)


@app.command()
def worker() -> None:
    """Run a Celery worker, which solves one plan at a time. Start one for each core."""
    from goalfolio.cli.serve import work

    work()


@app.command()
def check_worker() -> None:
    """Check this machine's worker. It exits with 0 if one is alive and reaches the database."""
    from goalfolio.service.store import tallies
    from goalfolio.worker.housekeeping import host_prefix

    with admin.open_database() as database:
        if not tallies.count_workers(database, host_prefix()):
            sys.exit(
                f"No worker on this machine was heard from within a lease, in the database at {database}. "
                "A worker is silent while it cannot log in to its broker; its log says why."
            )


@app.command()
def migrate() -> None:
    """Bring the database up to date."""
    from goalfolio import migrations
    from goalfolio.service.settings import read_settings
    from goalfolio.service.store.database import Database

    with closing(Database(read_settings())) as database:
        migrations.migrate(database)
        print(f"The database at {database} is up to date.")


@app.command()
def warm_up() -> None:
    """Compile the numerical kernels now. The first start on a machine would otherwise do so."""
    from goalfolio.cli.terminal import remark
    from goalfolio.core.kernels.loading import can_share
    from goalfolio.worker.warm_up import compile_steps, load_cached

    remark("Loading the kernels. The first time on a machine, this takes a few minutes.")
    if not can_share():
        remark("No cache folder can be written, so nothing will be kept. Set NUMBA_CACHE_DIR to one that can.")
    missing, numbers = load_cached(), itertools.count(1)
    compile_steps(missing, lambda step: remark(f"{step.value}: done ({next(numbers)} of {len(missing)})."))


@app.command()
def estimate(
    paths: Annotated[
        list[Path],
        Argument(metavar="FILE", help="A CSV or xlsx file of prices for each fund, or - for standard input."),
    ],
    history: Annotated[bool, Option("--history", help="Print the monthly `returns` of a scenario instead.")] = False,
    names: Annotated[
        list[str] | None, Option("--name", metavar="FUND", help="The fund's name; once for each file, in their order.")
    ] = None,
    first: Annotated[str | None, Option("--from", metavar="YYYY-MM", help="The month of the first return.")] = None,
    last: Annotated[str | None, Option("--to", metavar="YYYY-MM", help="The month of the last return.")] = None,
    price_column: Annotated[str | None, Option(metavar="HEADING", help="The files' column of prices.")] = None,
    date_column: Annotated[str | None, Option(metavar="HEADING", help="Their column of dates.")] = None,
    decimal: Annotated[DecimalMark | None, Option(help="Their decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, Option(help="The order in their dates.")] = None,
    encoding: Annotated[str | None, Option(help="Their encoding, if not Unicode or Windows-1252.")] = None,
) -> None:
    """Print a plan's `market`, from price files. It reads them as Yahoo, Stooq, FRED or Investing.com offer them."""
    from goalfolio.cli.estimate import report
    from goalfolio.service.price_files import PriceLayout

    layout = PriceLayout(
        price_column=price_column, date_column=date_column, decimal=decimal, date_order=date_order, encoding=encoding
    )
    report(paths, names or [], layout, first, last, as_history=history)


def main() -> None:
    calm_garbage_collector()
    try:
        app()
    except GoalfolioError as error:
        fail(error)
