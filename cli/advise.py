"""`goalfolio advise`."""

import csv
import io
import json
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import httpx

from goalfolio.cli import files, terminal
from goalfolio.cli.exits import ROWS_FAILED
from goalfolio.client.connection import Connection
from goalfolio.client.rows import results_in
from goalfolio.core.base.errors import Fault, InvalidInput, Unauthorized, Unreachable
from goalfolio.core.base.text import listed

MOST_ROWS_SHOWN = 500
TIMEOUT_SECONDS = 300
RETRIES = 3


def advise(
    path: Path, parameters: dict[str, Any], url: str, api_key: str | None, output: Path | None, *, as_json: bool
) -> None:
    holdings = files.read(path)
    if output and files.STANDARD not in (path, output) and output.exists() and output.samefile(path):
        raise InvalidInput(Fault("must not be the file of holdings", parameter="output"))
    as_csv = output is not None and not as_json
    with closing(Connection(url, api_key, timeout=TIMEOUT_SECONDS, retries=RETRIES)) as connection:
        answer = _ask(connection, holdings, parameters | {"format": "csv" if as_csv else "json"})
    results = _csv_rows(answer.text) if as_csv else results_in(answer)
    by_fund = "fund_column" in parameters or (not as_csv and any(map(_has_menu, results)))
    if by_fund and not as_csv:
        results = [row for number, result in enumerate(results, 1) for row in _by_order(number, result)]
    if as_csv or as_json:
        files.write(output or files.STANDARD, answer.content + (b"\n" if as_json else b""))
    else:
        _show(results, by_fund=by_fund)
    if "fund_column" in parameters:
        _name_left_out(
            json.loads(results[0]["left_out_lines"]) if as_csv else [each["line"] for each in answer.json()["left_out"]]
        )
    counts = Counter(result.get("action") for result in results)
    failed = len(results) - (counts["buy"] + counts["sell"] + counts["hold"])
    tally = f"{counts['buy']:,} to buy, {counts['sell']:,} to sell, {counts['hold']:,} to hold, {failed:,} failed."
    paying = sum(result.get("funding") not in (None, [], "", "[]") for result in results)
    terminal.remark(f"{tally} Goals are due for {paying:,}." if paying else tally)
    if failed:
        sys.exit(ROWS_FAILED)


def _ask(connection: Connection, holdings: bytes, parameters: dict[str, Any]) -> httpx.Response:
    with terminal.progress_bar() as start:
        start("Asking the service")
        try:
            return connection.send("POST", "/v1/actions", parameters, body=holdings)
        except Unreachable as error:
            raise Unreachable(f"{error}. Start `goalfolio serve`, or name the service with --url.") from None
        except Unauthorized as error:
            raise Unauthorized(f"{error} Give the key in GOALFOLIO_API_KEY, or with --api-key.") from None


def _csv_rows(text: str) -> list[dict[str, Any]]:
    csv.field_size_limit(len(text) + 1)
    return list(csv.DictReader(io.StringIO(text, newline="")))


def _has_menu(result: dict[str, Any]) -> bool:
    return any(order["fund"] != "stock" for order in result.get("orders", ()))


def _by_order(number: int, result: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each order, as in the CSV answer. The first has the account's payments and reason."""
    first, *others = result.get("orders") or [{}]
    name = {"id": _account(number, result)}
    return [result | name | first, *(name | order | {"funding": []} for order in others)]


def _name_left_out(lines: list[int]) -> None:
    if lines:
        terminal.remark(f"Left out, as no holding: line{'s' * (len(lines) > 1)} {listed([*map(str, lines)], 20)}.")


def _show(results: list[dict[str, Any]], *, by_fund: bool) -> None:
    """Prints orders, payments and odds. A long list is cut to the first rows on which there is something to do."""
    rows = list(enumerate(results, 1))
    if len(rows) > MOST_ROWS_SHOWN:
        rows = [(n, each) for n, each in rows if each.get("action") != "hold" or each["funding"]][:MOST_ROWS_SHOWN]
    headings = ("Account", *["Fund"] * by_fund, "Action", "Amount", "Shares", "Fee", "Reason")
    orders = ((_account(n, each), *[each.get("fund", "")] * by_fund, *_cells(each)) for n, each in rows)
    terminal.table(headings, orders, numbers=range(len(headings) - 4, len(headings) - 1))
    if payments := [cells for number, result in rows for cells in _payments(number, result)]:
        terminal.say()
        terminal.table(("Account", "Goal", "Due", "Pay"), payments, numbers=range(2, 4))
    if odds := [cells for number, result in rows for cells in _odds(number, result)]:
        terminal.say()
        terminal.table(("Account", "Goal", "Paid in full", "Minimum paid"), odds, numbers=range(2, 4))
    if len(rows) < len(results):
        terminal.remark(f"{len(rows):,} of {len(results):,} rows are shown. --output orders.csv writes them all.")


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
