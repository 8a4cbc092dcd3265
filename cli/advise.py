"""`goalfolio advise`."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from goalfolio.cli import files, terminal
from goalfolio.cli.batch_answers import answers_to
from goalfolio.cli.exits import ROWS_FAILED
from goalfolio.client.connection import Connection
from goalfolio.core.base.errors import Fault, InvalidInput, Unauthorized, Unreachable
from goalfolio.core.base.text import listed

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
    with _connected(url, api_key) as connection, answers_to(connection, holdings, parameters, as_job=keep) as answers:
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
    _name_left_out(answers.left_out, answers.left_out_count)
    failed = counts.total() - (counts["buy"] + counts["sell"] + counts["hold"])
    tally = f"{counts['buy']:,} to buy, {counts['sell']:,} to sell, {counts['hold']:,} to hold, {failed:,} failed."
    terminal.remark(f"{tally} Goals are due for {paying:,}." if paying else tally)
    if failed:
        sys.exit(ROWS_FAILED)


@contextmanager
def _connected(url: str, api_key: str | None) -> Iterator[Connection]:
    try:
        with closing(Connection(url, api_key, timeout=TIMEOUT_SECONDS, retries=RETRIES)) as connection:
            yield connection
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
        terminal.table(("Account", "Goal", "Paid in full", "Minimum paid"), odds, numbers=range(2, 4))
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
