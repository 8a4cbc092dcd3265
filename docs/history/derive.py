"""Prints core/history/united_states.csv, from the two published files that docs/projections.md describes."""

import argparse
import csv
from itertools import pairwise
from pathlib import Path

from goalfolio.core.history.returns import month_name, month_number

HEAD = """\
# Monthly returns in the United States, as fractions, before inflation. Made by docs/history/derive.py.
# us_stocks, us_bonds, inflation: derived from Robert Shiller's data, as packaged in datasets/s-and-p-500 on GitHub
#   (commit f238986). The packager declares it under the Open Data Commons Public Domain Dedication and License (PDDL).
#   Its long rate for 2019-07 is 1.63, which is August's. The Federal Reserve's 2.06 (series GS10) is used instead.
# cash: derived from series TB3MS of release H.15, by the Board of Governors of the Federal Reserve System.
#   It is a work of the US central bank, whose page of terms has not been checked.
month,us_stocks,us_bonds,cash,inflation"""
COUPONS = 20
BILL_DAYS = 91
LONG_RATES = {"2019-07": 2.06}
"""From the Federal Reserve's series GS10, where the packaged data has another month's rate."""


def read_months(path: Path) -> dict[int, dict[str, float]]:
    """Each month's figures. A zero is refused, since the publishers write it for a figure that is not yet known."""
    months: dict[int, dict[str, float]] = {}
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            month = month_number(row.pop("date")[:7])
            if months and month != next(reversed(months)) + 1:
                raise SystemExit(f"{path}: {month_name(month)} does not follow the month of the row before")
            months[month] = {name: float(cell or 0) for name, cell in row.items()}
            for name, figure in months[month].items():
                if not figure > 0:
                    raise SystemExit(f"{path}: {month_name(month)} has no {name}")
    return months


def bond_return(coupon: float, rate: float) -> float:
    """Of a ten-year bond with two coupons a year, bought at par and sold a month later, with its accrued interest."""
    principal = (1 + rate / 2) ** -COUPONS
    return float((coupon / rate * (1 - principal) + principal) * (1 + rate / 2) ** (1 / 6) - 1)


def bill_return(discount: float) -> float:
    """A month's share of a three-month bill's return. Its rate is a discount from face value, in a year of 360 days."""
    price = 1 - discount * BILL_DAYS / 360
    return float(price ** (-365.25 / 12 / BILL_DAYS) - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shiller", type=Path, help="a CSV file with date, price, dividend, cpi and long_rate")
    parser.add_argument("bills", type=Path, help="a CSV file with date and tbill_3m")
    arguments = parser.parse_args()
    shiller, bills = read_months(arguments.shiller), read_months(arguments.bills)
    for month, figures in shiller.items():
        figures["long_rate"] = LONG_RATES.get(month_name(month), figures["long_rate"])
    print(HEAD)
    for (_, before), (month, now) in pairwise(shiller.items()):
        stocks = (now["price"] + now["dividend"] / 12) / before["price"] - 1
        bonds = bond_return(before["long_rate"] / 100, now["long_rate"] / 100)
        cash = f"{bill_return(bills[month]['tbill_3m'] / 100):.6f}" if month in bills else ""
        print(f"{month_name(month)},{stocks:.6f},{bonds:.6f},{cash},{now['cpi'] / before['cpi'] - 1:.6f}")


if __name__ == "__main__":
    main()
