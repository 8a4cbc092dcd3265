"""The flags that give the command a question, an account's holdings and a scenario."""

import datetime as dt
import re
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from typer import BadParameter, Option

from goalfolio.core.advice.fields import ALIASES, HOLDING_FIELDS, Scalar
from goalfolio.core.base.errors import InvalidInput

Command = TypeVar("Command", bound=Callable[..., None])

_DETAILS = [name for name in HOLDING_FIELDS if name != "value"]
_FORM = f"FUND=VALUE, with any of {' '.join(f',{name}=N' for name in _DETAILS).replace('keep=N', 'keep=true')} after it"
_LAST_DETAIL = re.compile(rf"(.*),\s*({'|'.join(_DETAILS)})\s*=([^=]*)", re.DOTALL)
Holdings = Annotated[
    list[str] | None,
    Option(
        "--holding",
        metavar="FUND=VALUE",
        help="One fund that is held, in place of --stock; repeat it for each. "
        "Details follow after commas: US=9000,shares=75,price=120,basis=7000.",
    ),
]

Url = Annotated[str, Option(envvar="GOALFOLIO_URL", help="The running service.")]
ApiKey = Annotated[str | None, Option(envvar="GOALFOLIO_API_KEY", metavar="KEY", help="Its API key.")]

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


def _day(text: str) -> str:
    return dt.datetime.now().astimezone().date().isoformat() if text == "today" else text


def of_fields(fields: dict[str, Scalar]) -> list[Parameter]:
    """A flag for each of these fields of a question."""
    parameters = []
    for name, (unit, summary) in fields.items():
        spellings = [f"--{each.replace('_', '-')}" for each in (name, *ALIASES.get(name, ()))]
        kind: Any = Literal["true", "false"] if unit == "flag" else str if unit in ("day", "time", "names") else float
        parser = _amount if unit == "amount" else _day if unit in ("day", "time") else None
        option = Option(*spellings, parser=parser, metavar=None if unit == "flag" else unit.upper(), help=summary)
        default = Parameter.empty if name == "cash" else None
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]))
    return parameters


def of_columns(*names: str) -> list[Parameter]:
    """A flag for the heading of each of these columns of a sheet."""
    parameters = []
    for name in dict.fromkeys(names):
        heading = Annotated[str, Option(metavar="HEADING", help=f"The file's own name for the column {name}.")]
        parameters.append(Parameter(f"{name}_column", Parameter.KEYWORD_ONLY, default=None, annotation=heading))
    return parameters


def added(*flags: Parameter) -> Callable[[Command], Command]:
    """Gives a command more flags, before those that it takes only by keyword. They arrive in its `**` parameter."""

    def add(command: Command) -> Command:
        own = [each for each in signature(command).parameters.values() if each.kind != Parameter.VAR_KEYWORD]
        in_order = sorted([*flags, *own], key=lambda each: each.kind)
        command.__signature__ = Signature(in_order)  # type: ignore[attr-defined]
        return command

    return add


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
    numbers, rest = dict[str, float](), flag
    while detail := _LAST_DETAIL.fullmatch(rest):
        rest, name, text = detail.groups()
        if name in numbers:
            raise _refusal(flag, f"gives {name} twice")
        numbers[name] = _yes_or_no(flag, text) if HOLDING_FIELDS[name] == "flag" else _number(flag, text)
    fund, equals, value = rest.rpartition("=")
    if re.search(r"=[\d. ]+,", fund) or not (fund if equals else "shares" in numbers):
        raise _refusal(flag, f"must be {_FORM}")
    return {"fund": fund.strip(), "value": _number(flag, value), **numbers} if equals else {"fund": rest, **numbers}


def _yes_or_no(flag: str, text: str) -> bool:
    if text.strip() not in ("true", "false"):
        raise _refusal(flag, f"has {text!r} for true or false")
    return text.strip() == "true"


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
