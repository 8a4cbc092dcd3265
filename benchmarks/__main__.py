"""Runs the benchmarks, or those named, and prints a Markdown table. Exits with 1 if a target is missed."""

import argparse
import sys
from importlib import import_module

import pytest

from benchmarks.figure import Figure

BENCHMARKS = (
    "solver",
    "accuracy",
    "reviews",
    "uncertainty",
    "mandate",
    "funds",
    "odds",
    "lives",
    "service",
    "batches",
    "fleet",
    "book",
    "new_view",
    "projections",
    "proposals",
    "scaling",
    "bodies",
    "sheets",
    "memory",
    "turns",
)


def row(figure: Figure) -> str:
    bounds = (("at most", figure.at_most), ("at least", figure.at_least))
    target = ", ".join(f"{word} {bound:,g}" for word, bound in bounds if bound is not None)
    value = f"{figure.value:,.0f}" if abs(figure.value) >= 1000 else f"{figure.value:.3g}"
    return f"| {figure.name} | {value} {figure.unit} | {target}{'' if figure.met else ': MISSED'} |"


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    print("| figure | measured | target |\n| --- | --- | --- |")
    all_met = True
    for name in names:
        try:
            for figure in import_module(f"benchmarks.{name}").measure():
                print(row(figure), flush=True)
                all_met &= figure.met
        except pytest.skip.Exception as missing:
            print(f"The rest of {name} is not measured: {missing}")
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
