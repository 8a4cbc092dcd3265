"""The flags by which `goalfolio solve` is given a scenario."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

Scenario = Annotated[
    Path | None, Option(metavar="FILE", help="A scenario in JSON or YAML: another market, a shock, missed deposits.")
]
History = Annotated[bool, Option("--history", help="Take the odds from every window of history since 1871.")]
Returns = Annotated[
    Path | None, Option(metavar="FILE", help="Your own history, as `goalfolio estimate --history` prints it.")
]
Series = Annotated[
    list[str] | None,
    Option(metavar="FUND=SERIES", help="The history of one fund, such as us_stocks or us_bonds; repeat it for each."),
]
Trace = Annotated[
    str | None, Option(metavar="MONTH", help="List the advice in the window of history from this month, as 1929-09.")
]


def scenario_of(
    file: Path | None, history: bool, returns: Path | None, series: list[str] | None, trace: str | None
) -> dict[str, Any] | None:
    """The other flags add to the file's `history`."""
    from goalfolio.cli.plan_file import read_object  # the other commands start faster without it

    scenario = read_object(file, "holds no scenario, which is an object.") if file else None
    of_history = {
        "returns": returns and read_object(returns, "holds no returns. `goalfolio estimate --history` prints them."),
        "series": series and dict(map(_fund_and_series, series)),
        "trace": trace,
    }
    given = {name: value for name, value in of_history.items() if value is not None}
    in_file = (scenario or {}).get("history") or {}
    if not (history or given) or not isinstance(in_file, dict):
        return scenario
    if series and isinstance(in_file.get("series"), dict):
        given["series"] = in_file["series"] | given["series"]
    return (scenario or {}) | {"history": in_file | given}


def _fund_and_series(flag: str) -> tuple[str, str]:
    fund, _, series = flag.rpartition("=")
    if not fund:
        raise BadParameter(f"{flag!r} must be FUND=SERIES, such as BONDS=us_bonds", param_hint="--series")
    return fund.strip(), series.strip()
