"""`goalfolio conditions`, `markets`, `rollouts` and `records`. Each asks a running service, and prints JSON.

Each command imports what it needs when it runs, so that `--help` is immediate.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from goalfolio.cli.flags import ApiKey, Url
from goalfolio.core.base.arguments import DEFAULT_URL, DateOrder, DecimalMark

if TYPE_CHECKING:
    from goalfolio.client import Client

conditions_app = Typer(name="conditions", help="Keep a currency's monthly prices and interest.", no_args_is_help=True)
markets_app = Typer(name="markets", help="Keep the views of the market that plans name.", no_args_is_help=True)
rollouts_app = Typer(name="rollouts", help="Take a view's plans to its latest version.", no_args_is_help=True)
records_app = Typer(name="records", help="Read and delete the record of advice.", no_args_is_help=True)

Currency = Annotated[str, Argument(help="An ISO 4217 code, such as EUR.")]
ViewName = Annotated[str, Argument(help="The view's name.")]
RolloutId = Annotated[str, Argument(metavar="ID", help="The rollout's id.")]
Heading = Annotated[str | None, Option(metavar="HEADING", help="The file's own name for that column.")]


@contextmanager
def _client(url: str, api_key: str | None) -> Iterator["Client"]:
    from goalfolio.cli.advise import RETRIES, TIMEOUT_SECONDS, with_hints
    from goalfolio.client import Client

    with with_hints(), Client(url, api_key, timeout=TIMEOUT_SECONDS, retries=RETRIES) as client:
        yield client


def _print(items: Iterable[object]) -> None:
    """One on each line."""
    from goalfolio.cli import files
    from goalfolio.service.media import to_json

    files.write(files.STANDARD, (to_json(each) + b"\n" for each in items))


@conditions_app.command("put")
def put_conditions(
    currency: Currency,
    file: Annotated[Path, Argument(help="CSV or xlsx, as FRED or the ECB offers it; or - for standard input.")],
    date_column: Heading = None,
    price_index_column: Heading = None,
    cash_yield_column: Heading = None,
    percent: Annotated[bool | None, Option(help="Whether a yield of 4.1 means 4.1%.")] = None,
    decimal: Annotated[DecimalMark | None, Option(help="The file's decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, Option(help="The order in its dates.")] = None,
    encoding: Annotated[str | None, Option(help="Its encoding, if not Unicode or Windows-1252.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Add months or revise them, and print the latest that is stored."""
    from goalfolio.cli import files

    columns = {"date_column": date_column, "price_index_column": price_index_column}
    layout = {"percent": percent, "decimal": decimal, "date_order": date_order, "encoding": encoding, **columns}
    with _client(url, api_key) as client:
        _print(client.put_conditions(currency, files.read(file), cash_yield_column=cash_yield_column, **layout)[-1:])


@conditions_app.command("show")
def show_conditions(currency: Currency, url: Url = DEFAULT_URL, api_key: ApiKey = None) -> None:
    """Print each month that is stored."""
    with _client(url, api_key) as client:
        _print(client.get_conditions(currency))


@conditions_app.command("delete")
def delete_conditions(currency: Currency, url: Url = DEFAULT_URL, api_key: ApiKey = None) -> None:
    """Remove all the months of a currency."""
    with _client(url, api_key) as client:
        client.delete_conditions(currency)


@markets_app.command("put")
def put_market(
    name: ViewName,
    file: Annotated[Path, Argument(help="JSON or YAML, with a market and any portfolios and inflation; or -.")],
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Store a new version of a view. New plans take it, and a rollout takes the others there."""
    from goalfolio.cli import files

    with _client(url, api_key) as client:
        _print([client.put_market(name, files.read_object(file, "holds no view, which is an object with a market."))])


@markets_app.command("list")
def list_markets(
    name: Annotated[str | None, Argument(help="The view's name.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Print the latest version of each view, or every version of one."""
    with _client(url, api_key) as client:
        _print(client.list_markets(name))


@rollouts_app.command("start")
def start_rollout(
    name: ViewName,
    date: Annotated[
        str | None, Option(metavar="DAY", help="From when a new inflation holds; today by default.")
    ] = None,
    wait: Annotated[bool, Option(help="Wait until it is solved. Ctrl-C ends only the wait.")] = True,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Solve a view's plans anew. Preview it with `advise --rollout`; no answer changes until it is activated."""
    from goalfolio.cli import terminal

    with _client(url, api_key) as client:
        job = client.submit_rollout(name, date=date)
        terminal.remark(f"The rollout is {job.id}.")
        if wait:
            with terminal.progress_bar() as start:
                job = client.wait_for_rollout(job.id, progress=start("Solving on the workers"))
        _print([job])


@rollouts_app.command("list")
def list_rollouts(url: Url = DEFAULT_URL, api_key: ApiKey = None) -> None:
    """Print each rollout, newest first."""
    with _client(url, api_key) as client:
        _print(client.list_rollouts())


@rollouts_app.command("activate")
def activate_rollout(rollout_id: RolloutId, url: Url = DEFAULT_URL, api_key: ApiKey = None) -> None:
    """Let its plans replace the old ones, all at once."""
    with _client(url, api_key) as client:
        _print([client.activate_rollout(rollout_id)])


@rollouts_app.command("delete")
def delete_rollout(rollout_id: RolloutId, url: Url = DEFAULT_URL, api_key: ApiKey = None) -> None:
    """Stop a rollout and remove it, with its new plans unless they were activated."""
    with _client(url, api_key) as client:
        client.delete_rollout(rollout_id)


@records_app.command("list")
def list_records(
    account: Annotated[str | None, Argument(help="Only this account's.")] = None,
    first: Annotated[str | None, Option("--from", metavar="DAY", help="Only those made on this day or later.")] = None,
    last: Annotated[str | None, Option("--to", metavar="DAY", help="Only those made on this day or earlier.")] = None,
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Print each question with its answer, newest first."""
    with _client(url, api_key) as client:
        _print(client.list_advice(account, first=first, last=last))


@records_app.command("show")
def show_record(
    advice_id: Annotated[str, Argument(metavar="ID", help="The answer's advice_id.")],
    url: Url = DEFAULT_URL,
    api_key: ApiKey = None,
) -> None:
    """Print one record, with its plan and the versions."""
    with _client(url, api_key) as client:
        _print([client.get_advice(advice_id)])


@records_app.command("delete")
def delete_records(
    account: Annotated[str, Argument(help="Whose records to delete.")], url: Url = DEFAULT_URL, api_key: ApiKey = None
) -> None:
    """Delete all of an account's records, for a client who asks to be forgotten."""
    with _client(url, api_key) as client:
        client.delete_advice(account)
