"""What `goalfolio estimate` prints: JSON to paste on standard output, and how far to trust it on standard error."""

import datetime as dt
import json
import sys
from pathlib import Path

from goalfolio.cli import files, terminal
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import is_storable, printable
from goalfolio.core.history.returns import (
    FundEstimate,
    MonthlyReturns,
    estimate_correlations,
    estimate_funds,
    month_name,
    month_number,
)
from goalfolio.service.price_files import PriceFile, PriceLayout, check_currencies, is_adjusted, read_prices
from goalfolio.service.price_returns import joined_by_month, jump_warnings

MAX_FILES, LONGEST_NAME = 30, 200
"""The limits of a plan, repeated here because its schema is slow to import."""
_SOLE_FUND = "stock"


def report(
    paths: list[Path], names: list[str], layout: PriceLayout, first: str | None, last: str | None, *, as_history: bool
) -> None:
    today, months = dt.datetime.now().astimezone().date(), (_month(first, "from"), _month(last, "to"))
    if first and last and first > last:
        raise InvalidInput(Fault(f"must not be before {first}", parameter="to"))
    funds = {
        name: read_prices(files.read(path), files.label(path), layout, today)
        for name, path in zip(_fund_names(paths, names), paths, strict=True)
    }
    check_currencies(funds.values())
    returns, warnings = joined_by_month(funds, today, *months)
    for file in funds.values():
        warnings += (*file.warnings, *jump_warnings(file, returns))
    for warning in warnings:
        terminal.remark(f"Warning: {warning}")
    estimates = estimate_funds(returns)
    if not as_history and (faults := [fault for name in funds if (fault := _misfit(funds[name], estimates[name]))]):
        raise InvalidInput(*faults)
    files.write(files.STANDARD, (_history(returns) if as_history else _market(returns, estimates)).encode())
    sys.stdout.flush()
    _explain(returns, funds, estimates)
    if not as_history:
        terminal.remark(
            "Add cash_yield to the block, or cash earns nothing."
            + " A plan with several funds needs the field review." * (len(funds) > 1)
        )


def _month(text: str | None, flag: str) -> int | None:
    try:
        return None if text is None else month_number(text)
    except ValueError as error:
        raise InvalidInput(Fault(str(error), parameter=flag)) from None


def _fund_names(paths: list[Path], given: list[str]) -> list[str]:
    """A sole fund has the name that it has in a plan which gives it none."""
    if len(paths) > MAX_FILES:
        raise InvalidInput(Fault(f"a market has at most {MAX_FILES} funds, but there are {len(paths)} files"))
    if given and len(given) != len(paths):
        raise _bad_name(f"must come once for each file, which is {len(paths)} here, not {len(given)}")
    names = given or ([path.stem for path in paths] if len(paths) > 1 else [_SOLE_FUND])
    for name in names:
        if not 0 < len(name) <= LONGEST_NAME or not is_storable(name):
            raise _bad_name(f'"{printable(name)}" must be text of 1 to {LONGEST_NAME} characters')
        if names.count(name) > 1:
            raise _bad_name(f'two funds would be called "{printable(name)}"; give each file a name of its own')
    return names


def _bad_name(detail: str) -> InvalidInput:
    return InvalidInput(Fault(detail, parameter="name"))


def _misfit(file: PriceFile, fund: FundEstimate) -> Fault | None:
    """Why no plan would take the fund."""
    column = f'{file.label}: "{printable(file.heading)}"'
    if round(fund.sigma, 4) == 0:
        return Fault(f"{column} has no volatility, which a fund needs; a steady rate is the plan's cash_yield")
    if fund.sigma > 1 or not -1 < round(fund.compound_return, 4) <= 1:
        figures = f"a return of {fund.compound_return:.0%} and a volatility of {fund.sigma:.0%}"
        return Fault(f"{column} has {figures} a year, but a plan needs both within 100%; are these adjusted prices?")
    return None


def _market(returns: MonthlyReturns, estimates: dict[str, FundEstimate]) -> str:
    funds = [
        {"name": name, "compound_return": round(fund.compound_return, 4), "sigma": round(fund.sigma, 4)}
        for name, fund in estimates.items()
    ]
    if len(funds) == 1:
        return _json({key: value for key, value in funds[0].items() if value != _SOLE_FUND}) + "\n"
    lines, rows = (",\n    ".join(map(_json, each)) for each in (funds, estimate_correlations(returns)))
    return f'{{\n  "funds": [\n    {lines}\n  ],\n  "correlations": [\n    {rows}\n  ]\n}}\n'


def _history(returns: MonthlyReturns) -> str:
    lines = ",\n    ".join(f"{_json(name)}: {_json(each.round(8).tolist())}" for name, each in returns.funds.items())
    return f'{{\n  "start": "{month_name(returns.first)}",\n  "funds": {{\n    {lines}\n  }}\n}}\n'


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _explain(returns: MonthlyReturns, funds: dict[str, PriceFile], estimates: dict[str, FundEstimate]) -> None:
    span = f"{month_name(returns.first)} to {month_name(returns.first + len(returns) - 1)}"
    terminal.remark(f"{len(returns):,} monthly returns, {span}. For a year, with one standard error:")
    for name, fund in estimates.items():
        terminal.remark(
            f"  {name}: compound return {fund.compound_return:.1%} ± {fund.return_error:.1%}, "
            f'volatility {fund.sigma:.1%} ± {fund.sigma_error:.1%}, from "{funds[name].heading}" in {funds[name].label}'
        )
    if not all(is_adjusted(file.heading) for file in funds.values()):
        terminal.remark("Prices that leave out dividends give a return that is too low by their yield.")
