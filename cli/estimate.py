"""The flags of `goalfolio estimate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from goalfolio.core.base.arguments import DateOrder, DecimalMark

app = Typer()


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
    from goalfolio.cli.estimate_report import report
    from goalfolio.service.price_files import PriceLayout

    layout = PriceLayout(
        price_column=price_column, date_column=date_column, decimal=decimal, date_order=date_order, encoding=encoding
    )
    report(paths, names or [], layout, first, last, as_history=history)
