"""Writes the two life tables in core/plan, from the published files that docs/plans.md describes."""

import argparse
from pathlib import Path

import numpy as np

from goalfolio.core.plan.people import OLDEST

FOLDER = Path(__file__).parents[2] / "core" / "plan"
US_HEAD = """\
The chance of dying within a year, by age, sex and calendar year. Made by docs/lives/derive.py.
From the middle projection of the 2025 Trustees Report, by the US Social Security Administration. It is a work of
the US government, taken from a copy. The years between those below are left out."""
UK_HEAD = """\
The chance of dying within a year, by age and sex. Made by docs/lives/derive.py.
Source: Office for National Statistics, national life tables for the United Kingdom, 2022 to 2024. Contains public
sector information licensed under the Open Government Licence v3.0. The ages over 100 are extrapolated here."""
US_YEARS = (2025, 2035, 2050, 2075, 2100)
"""Rates fall so evenly that those between these years can be interpolated."""
FITTED_AGES = 10


def write(name: str, head: str, rates: dict[str, np.ndarray]) -> None:
    table = np.column_stack([np.arange(OLDEST), *rates.values()])
    header = "".join(f"# {line}\n" for line in head.splitlines()) + ",".join(["age", *rates])
    np.savetxt(FOLDER / f"deaths_{name}.csv", table, "%.4g", ",", header=header, comments="")


def with_tail(rates: np.ndarray) -> np.ndarray:
    """Kannisto's law: the logit of the force of mortality goes on along the line of the last ages."""
    forces, ages = -np.log1p(-rates[-FITTED_AGES:]), np.arange(OLDEST)
    line = np.polyfit(ages[: len(rates)][-FITTED_AGES:], np.log(forces / (1 - forces)), 1)
    return np.append(rates, -np.expm1(-1 / (1 + np.exp(-np.polyval(line, ages[len(rates) :])))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("us", type=Path, help="with the columns year, age, male and female")
    parser.add_argument("uk", type=Path, help="with the columns age, male and female")
    us, uk = (np.genfromtxt(path, delimiter=",", names=True) for path in vars(parser.parse_args()).values())
    sexes = "male", "female"
    write("us", US_HEAD, {f"{sex} {year}": us[sex][us["year"] == year][:OLDEST] for sex in sexes for year in US_YEARS})
    write("uk", UK_HEAD, {f"{sex} 2023": with_tail(uk[sex]) for sex in sexes})
