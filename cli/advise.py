"""`goalfolio advise`. It asks the service directly, or for a large file through a batch job."""

import csv
import io
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeAlias

import httpx

from goalfolio.cli import files, terminal
from goalfolio.cli.exits import ROWS_FAILED
from goalfolio.client.connection import Connection, as_json
from goalfolio.client.jobs import Batches, ask_directly, json_lines, results_in
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput, Unauthorized, Unreachable
from goalfolio.core.base.progress import Progress
from goalfolio.core.base.text import listed
from goalfolio.service.batch.job_schema import BatchSummary
from goalfolio.service.book.schema import PreviewSums
from goalfolio.service.job import Job

_CHUNK_BYTES = 1024**2
_LONGEST_CELL = 2**31 - 1


@dataclass(frozen=True)
class Answers:
    content: Iterable[bytes]
    """In the form of `POST /v1/actions`."""
    results: Callable[[], Iterable[dict[str, Any]]]
    """The results of the JSON, or the rows of the CSV. Each call starts at the first."""
    left_out: list[int]
    """The first lines that were left out of a positions file."""
    left_out_count: int
    batch_id: str | None = None
    preview: list[PreviewSums] | None = None


@contextmanager
def answers_to(
    connection: Connection, holdings: bytes, parameters: dict[str, Any], *, as_job: bool
) -> Iterator[Answers]:
    with ExitStack() as stack:
        with terminal.progress_bar() as start:
            start("Asking the service")
            if response := None if as_job else ask_directly(connection, holdings, parameters):
                answers = _direct(response, parameters)
            else:
                batches = Batches(connection)
                job = _run(batches, holdings, parameters, start)
                start("Fetching the answers")
                answers = _kept(job, stack.enter_context(batches.results(job.id, {})), parameters)
        yield answers


def _direct(response: httpx.Response, parameters: dict[str, Any]) -> Answers:
    as_csv = parameters["format"] == "csv"
    results = list(_csv_rows(io.BytesIO(response.content))) if as_csv else results_in(response)
    if "fund_column" not in parameters:
        lines = []
    elif as_csv:
        lines = json.loads(results[0]["left_out_lines"])
    else:
        lines = [each["line"] for each in response.json()["left_out"]]
    return Answers([response.content], lambda: results, lines, len(lines))


def _run(
    batches: Batches, holdings: bytes, parameters: dict[str, Any], start: Callable[[str], Progress]
) -> Job[BatchSummary]:
    start("Sending the file")
    job = batches.submit(holdings, parameters)
    try:
        return batches.wait(job.id, None, start("Answering on the workers"))
    except (KeyboardInterrupt, SystemExit):
        with suppress(GoalfolioError):
            batches.cancel(job.id)
        raise


def _kept(job: Job[BatchSummary], file: IO[bytes], parameters: dict[str, Any]) -> Answers:
    assert job.result
    left_out = [each.line for each in job.result.left_out], job.result.left_out_count
    if parameters["format"] == "csv":
        return Answers(_chunks(file), partial(_csv_rows, file), *left_out, job.id, job.result.preview)
    more = b',"left_out":' + as_json(list(map(asdict, job.result.left_out))) if "fund_column" in parameters else b""
    if job.result.preview is not None:
        more += b',"preview":' + as_json(list(map(asdict, job.result.preview)))
    return Answers(_as_one_object(file, more), partial(json_lines, file), *left_out, job.id, job.result.preview)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    yield from iter(partial(file.read, _CHUNK_BYTES), b"")


def _as_one_object(file: IO[bytes], more: bytes) -> Iterator[bytes]:
    file.seek(0)
    yield b'{"results":[' + file.readline().rstrip()
    yield from (b"," + line.rstrip() for line in file)
    yield b"]" + more + b"}"


def _csv_rows(file: IO[bytes]) -> Iterator[dict[str, Any]]:
    file.seek(0)
    csv.field_size_limit(_LONGEST_CELL)
    return csv.DictReader(map(bytes.decode, file))


Numbered: TypeAlias = tuple[int, dict[str, Any]]

MOST_ROWS_SHOWN = 500
TIMEOUT_SECONDS = 300
RETRIES = 3


def advise(
    path: Path,
    parameters: dict[str, Any],
    url: str,
    api_key: str | None,
    output: Path | None,
    *,
    as_json: bool,
    keep: bool,
) -> None:
    holdings = files.read(path)
    if output and files.STANDARD not in (path, output) and output.exists() and output.samefile(path):
        raise InvalidInput(Fault("must not be the file of holdings", parameter="output"))
    as_csv = output is not None and not as_json
    parameters = parameters | {"format": "csv" if as_csv else "json"}
    as_job = keep or "rollout" in parameters  # only a job has the sums whatever the form of its answers
    connection = Connection(url, api_key, timeout=TIMEOUT_SECONDS, retries=RETRIES)
    with with_hints(), closing(connection), answers_to(connection, holdings, parameters, as_job=as_job) as answers:
        if answers.batch_id:
            terminal.remark(f"The service keeps the answers as the batch {answers.batch_id}.")
        by_fund = "fund_column" in parameters or (not as_csv and any(map(_has_menu, answers.results())))
        if as_csv or as_json:
            files.write(output or files.STANDARD, chain(answers.content, [b"\n"] * as_json))
        results = answers.results()
        if by_fund and not as_csv:
            results = (row for number, result in enumerate(results, 1) for row in _by_order(number, result))
        counts, paying, shown = _tally(results)
    if not (as_csv or as_json):
        _show(shown, counts.total(), by_fund=by_fund)
    if answers.preview is not None:
        _tell_preview(answers.preview)
    _name_left_out(answers.left_out, answers.left_out_count)
    failed = counts.total() - (counts["buy"] + counts["sell"] + counts["hold"])
    tally = f"{counts['buy']:,} to buy, {counts['sell']:,} to sell, {counts['hold']:,} to hold, {failed:,} failed."
    terminal.remark(f"{tally} Goals are due for {paying:,}." if paying else tally)
    if failed:
        sys.exit(ROWS_FAILED)


@contextmanager
def with_hints() -> Iterator[None]:
    """Says how the command is told where the service is, and its key."""
    try:
        yield
    except Unreachable as error:
        raise Unreachable(f"{error}. Start `goalfolio serve`, or name the service with --url.") from None
    except Unauthorized as error:
        raise Unauthorized(f"{error} Give the key in GOALFOLIO_API_KEY, or with --api-key.") from None


def _tally(results: Iterable[dict[str, Any]]) -> tuple[Counter[str | None], int, list[Numbered]]:
    """The count of each action, how many pay a goal, and the rows to show: of a long list, the first with news."""
    counts, paying, first, with_news = Counter[str | None](), 0, list[Numbered](), list[Numbered]()
    for number, result in enumerate(results, 1):
        pays = result.get("funding") not in (None, [], "", "[]")
        counts[result.get("action")] += 1
        paying += pays
        if number <= MOST_ROWS_SHOWN:
            first.append((number, result))
        if len(with_news) < MOST_ROWS_SHOWN and (pays or result.get("action") != "hold"):
            with_news.append((number, result))
    return counts, paying, first if counts.total() <= MOST_ROWS_SHOWN else with_news


def _has_menu(result: dict[str, Any]) -> bool:
    return any(order["fund"] != "stock" for order in result.get("orders", ()))


def _by_order(number: int, result: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each order, as in the CSV answer. The first has the account's payments and reason."""
    first, *others = result.get("orders") or [{}]
    name = {"id": _account(number, result)}
    return [result | name | first, *(name | order | {"funding": []} for order in others)]


def _tell_preview(preview: list[PreviewSums]) -> None:
    if not preview:
        terminal.remark("The rollout replaces the plan of none of these accounts.")
    for sums in preview:
        odds = "" if sums.odds_change is None else f" Their odds change by {100 * sums.odds_change:+.1f} points."
        held = f"{sums.currency or ''} {_amount(sums.wealth)}".strip()
        terminal.remark(f"The rollout reaches {sums.accounts:,} accounts, which hold {held}.{odds}")
        for name, each in (("Today", sums.today), ("After it", sums.rollout)):
            costs = f"turnover {_amount(each.turnover)}, fees {_amount(each.fees)}, tax {_amount(each.tax)}"
            terminal.remark(f"  {name}: {each.accounts:,} trade; {costs}.")


def _name_left_out(lines: list[int], count: int) -> None:
    if count > len(lines):
        terminal.remark(f"Left out, as no holding: {count:,} lines, the first of which is line {lines[0]}.")
    elif lines:
        terminal.remark(f"Left out, as no holding: line{'s' * (len(lines) > 1)} {listed([*map(str, lines)], 20)}.")


def _show(rows: list[Numbered], total: int, *, by_fund: bool) -> None:
    """Prints orders, payments and odds."""
    headings = ("Account", *["Fund"] * by_fund, "Action", "Amount", "Shares", "Fee", "Reason")
    orders = ((_account(n, each), *[each.get("fund", "")] * by_fund, *_cells(each)) for n, each in rows)
    terminal.table(headings, orders, numbers=range(len(headings) - 4, len(headings) - 1))
    if payments := [cells for number, result in rows for cells in _payments(number, result)]:
        terminal.say()
        terminal.table(("Account", "Goal", "Due", "Pay"), payments, numbers=range(2, 4))
    if odds := [cells for number, result in rows for cells in _odds(number, result)]:
        terminal.say()
        terminal.table(("Account", "Goal", "Odds", "Minimum paid"), odds, numbers=range(2, 4))
    if len(rows) < total:
        terminal.remark(f"{len(rows):,} of {total:,} rows are shown. --output orders.csv writes them all.")


def _cells(result: dict[str, Any]) -> tuple[str, ...]:
    if error := result.get("error"):
        return "error", "", "", "", f"Line {error['line']}: {error['detail']}"
    order = ("", "", "")
    if result["action"] != "hold":
        shares = f"{result['shares']:,.10g}" if result["shares"] else ""
        order = _amount(result["amount"]), shares, _amount(result["fee"])
    notices = (result["reason"], *result["warnings"]) if "reason" in result else ()
    return result["action"], *order, " ".join(notice["detail"] for notice in notices)


def _payments(number: int, result: dict[str, Any]) -> list[tuple[str, ...]]:
    name, funding = _account(number, result), result.get("funding", ())
    return [(name, item["goal"], _amount(item["due"]), _amount(item["pay"])) for item in funding]


def _account(number: int, result: dict[str, Any]) -> str:
    return f"row {number}" if result["id"] is None else str(result["id"])


def _amount(amount: float) -> str:
    """Some currencies have three or four decimals."""
    return f"{amount:,.2f}" if round(amount, 2) == amount else f"{amount:,.4f}"


def _odds(number: int, result: dict[str, Any]) -> list[tuple[str, ...]]:
    return [
        (_account(number, result), each["goal"], f"{each['probability']:.1%}", f"{each['minimum_probability']:.1%}")
        for each in result.get("odds") or ()
    ]
