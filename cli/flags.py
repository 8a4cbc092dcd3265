"""The flags by which `goalfolio solve` and `goalfolio propose` are given an account's holdings and a scenario."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from goalfolio.core.base.errors import InvalidInput

_FORM = "FUND=VALUE, with any of ,shares=N ,price=P ,lot=N and ,basis=B after it"
_LAST_DETAIL = re.compile(r"(.*),\s*(shares|price|lot|basis)\s*=([^=]*)", re.DOTALL)
Holdings = Annotated[
    list[str] | None,
    Option(
        "--holding",
        metavar="FUND=VALUE",
        help="One fund that is held, in place of --stock; repeat it for each. "
        "Details follow after commas: US=9000,shares=75,price=120,basis=7000.",
    ),
]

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


def _amount(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a number; write it like 12000.50") from None


Cash = Annotated[float, Option("--cash", "--x0", parser=_amount, metavar="AMOUNT", help="The cash held.")]
Stock = Annotated[
    float | None,
    Option(
        "--stock", "--x1", parser=_amount, metavar="AMOUNT", help="The market value of the fund held. Or --holding."
    ),
]
Basis = Annotated[
    float | None, Option(parser=_amount, metavar="AMOUNT", help="What the stock cost. A tax on gains needs it.")
]


def holdings_of(stock: float | None, flags: list[str] | None) -> dict[str, Any]:
    """The part of a question that the flags --holding make."""
    if stock is None and not flags:
        raise BadParameter("is required, or else --holding for each fund; 0 if nothing is held", param_hint="--stock")
    if stock is not None and flags:
        raise BadParameter("cannot go with --stock", param_hint="--holding")
    return {"holdings": [_checked(flag) for flag in flags]} if flags else {}


def _checked(flag: str) -> object:
    from goalfolio.core.advice.question import FundHolding  # the other commands start faster without it
    from goalfolio.core.base.validation import validated

    try:
        return validated(FundHolding, _holding(flag), parameters=True)
    except InvalidInput as error:
        raise _refusal(flag, f"has a wrong {error.faults[0]}") from None


def _holding(flag: str) -> dict[str, str | float]:
    """It is read from the end, so that a fund's name may hold commas and equals signs."""
    numbers, rest = {}, flag
    while detail := _LAST_DETAIL.fullmatch(rest):
        rest, name, text = detail.groups()
        if name in numbers:
            raise _refusal(flag, f"gives {name} twice")
        numbers[name] = _number(flag, text)
    fund, equals, value = rest.rpartition("=")
    if re.search(r"=[\d. ]+,", fund) or not (fund if equals else "shares" in numbers):
        raise _refusal(flag, f"must be {_FORM}")
    return {"fund": fund.strip(), "value": _number(flag, value), **numbers} if equals else {"fund": rest, **numbers}


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise _refusal(flag, f"has {text!r} for a number; write it like 12000.50") from None


def _refusal(flag: str, detail: str) -> BadParameter:
    return BadParameter(f"{flag!r} {detail}", param_hint="--holding")


def scenario_of(
    file: Path | None, history: bool, returns: Path | None, series: list[str] | None, trace: str | None
) -> dict[str, Any] | None:
    """The other flags add to the file's `history`."""
    from goalfolio.cli.files import read_object  # the other commands start faster without it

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
