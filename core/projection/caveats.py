"""The notes that tell how far a projection on history can be trusted."""

from goalfolio.core.base.notice import Notice
from goalfolio.core.history.returns import month_number
from goalfolio.core.projection.past import Past
from goalfolio.core.projection.stress import Stress

FIRST_MONTHLY_BONDS, FIRST_CASH = month_number("1953-01"), month_number("1934-01")
"""Before these months, the built-in history has only yearly rates for bonds, and none for cash."""


def caveats(stress: Stress) -> tuple[Notice, ...]:
    past, notes = stress.past, []
    if past and stress.windows:
        notes.append(Notice("overlapping_windows", _of_windows(past)))
    if past and not past.settings.returns:
        notes.append(Notice("built_in_history", _of_built_in_history(past)))
    return tuple(notes)


def _of_windows(past: Past) -> str:
    count = len(past.returns)
    history = f"the history from {past.month(0)} to {past.month(count - 1)}"
    if past.windows == 1:
        return f"There is only one window in {history}. It shows what happened once, and its figures are no odds."
    if past.months == 1:
        room = f"Each window is one month of {history}."
    else:
        room = f"The windows of {past.months:,} months overlap: {history} has room for only "
        room += f"{count // past.months:,} of them end to end."
    return f"{room} They are no random sample, so they have no standard errors, and any that is given is 0."


def _of_built_in_history(past: Past) -> str:
    detail = (
        "This is the history of the United States, which had an unusually good century. Its prices are monthly "
        "averages, which hides a part of each fall."
    )
    if past.returns.first < FIRST_MONTHLY_BONDS and "us_bonds" in past.series:
        detail += " Its bonds before 1953 are far too smooth."
    if past.returns.first < FIRST_CASH:
        detail += " Before 1934 it has no return on cash, so cash earns the plan's rate."
    return detail
