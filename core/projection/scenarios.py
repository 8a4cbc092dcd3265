"""Checks a scenario against its plan, makes its world, and says how far a projection on history can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from goalfolio.core.advice.checks import locate
from goalfolio.core.advice.question import Moment
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.text import Notice, listed, printable
from goalfolio.core.base.validation import pointer_to
from goalfolio.core.history.returns import month_number
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.plan.market_schema import Market
from goalfolio.core.plan.rules import matrix_faults, no_such_fund
from goalfolio.core.plan.schema import Plan
from goalfolio.core.projection import worlds
from goalfolio.core.projection.history import HistorySample, sample_history
from goalfolio.core.projection.request import MissedDeposits, Shock, StressScenario
from goalfolio.core.projection.timeline import Timeline

MAX_TRACED_REVIEWS = 6_000


@dataclass(frozen=True)
class Scenario:
    """A scenario that fits its projection. Its missed deposits are gone from the `timeline`."""

    timeline: Timeline
    market: Market | None = None
    past: HistorySample | None = None
    shock: tuple[float, Floats] | None = None
    """Its time, and the fall of each fund."""

    @property
    def windows(self) -> int | None:
        """Their number, if the paths are windows of history."""
        return self.past.windows if self.past and self.past.settings.method == "windows" else None

    def world(self, plan: Plan, paths: int, seed: int) -> worlds.World:
        if self.past and self.windows:
            world = worlds.replayed(self.timeline, plan, self.past, worlds.windows(np.arange(paths) % self.windows))
        elif self.past:
            months = worlds.bootstrap(len(self.past.returns), 12 * self.past.settings.block_years, paths, seed)
            world = worlds.replayed(self.timeline, plan, self.past, months)
        elif self.market:
            world = worlds.other_market(self.timeline, plan, self.market, paths, seed)
        else:
            world = worlds.own_market(self.timeline, paths, seed)
        return self._shocked(world)

    def one_window(self, plan: Plan, first: int) -> worlds.World:
        assert self.past
        return self._shocked(worlds.replayed(self.timeline, plan, self.past, worlds.windows(np.array([first]))))

    def _shocked(self, world: worlds.World) -> worlds.World:
        return worlds.shocked(world, self.timeline, *self.shock) if self.shock else world


def read_scenario(scenario: StressScenario | None, timeline: Timeline) -> Scenario:
    """Raises InvalidInput, with a pointer into the projection's request."""
    if scenario is None:
        return Scenario(timeline)
    funds = timeline.funds
    if scenario.market and (faults := list(_market_faults(scenario.market, funds))):
        raise InvalidInput(*faults)
    past = sample_history(scenario.history, funds, len(timeline.month_edges) - 1) if scenario.history else None
    if past and past.settings.trace and len(timeline) > MAX_TRACED_REVIEWS:
        detail = f"can list at most {MAX_TRACED_REVIEWS:,} reviews, but there are {len(timeline):,}; review less often"
        raise InvalidInput(Fault(detail, "/scenario/history/trace"))
    shock = (_time(scenario.shock, "shock", timeline), _falls(scenario.shock, funds)) if scenario.shock else None
    if shock and len(timeline) == 1:
        detail = "can change nothing, as the last goal is paid at the start; give the holdings after the fall instead"
        raise InvalidInput(Fault(detail, "/scenario/shock"))
    if missed := scenario.missed_deposits:
        timeline = _without(missed, timeline)
    return Scenario(timeline, scenario.market, past, shock)


def _market_faults(market: Market, funds: list[str]) -> Iterator[Fault]:
    at, names = "/scenario/market", [fund.name for fund in market.funds or ()]
    if market.funds is None and len(funds) > 1:
        yield Fault(f"is required, with an entry for each of {listed([*map(printable, funds)], 8)}", f"{at}/funds")
    elif market.name is not None and market.name not in funds:
        yield Fault(no_such_fund(market.name, funds), f"{at}/name")
    for index, name in enumerate(names):
        if name not in funds or name in names[:index]:
            detail = "is given twice" if name in funds else no_such_fund(name, funds)
            yield Fault(detail, f"{at}/funds/{index}/name")
    if names and (lacking := [printable(fund) for fund in funds if fund not in names]):
        yield Fault(f"must have each of the plan's funds, but lacks {listed(lacking, 8)}", f"{at}/funds")
    if market.correlations is not None:
        yield from matrix_faults(market.correlations, names, f"{at}/correlations")


def _time(event: Shock | MissedDeposits, name: str, timeline: Timeline) -> float:
    manifest, pointer = timeline.manifest, f"/scenario/{name}/{'date' if event.date else 't'}"
    alive = tuple(life.name for life in manifest.lives) or None
    try:
        t = event.t if event.t is not None else locate(manifest, Moment(date=event.date, alive=alive)).t
    except InvalidInput as error:
        raise InvalidInput(Fault(error.faults[0].detail, pointer)) from None
    if t < timeline.start.t - SAME_TIME:
        raise InvalidInput(Fault(f"is before the projection starts, {manifest.when(timeline.start.t)}", pointer))
    if t > (last := manifest.due_times[-1]) + SAME_TIME:
        raise InvalidInput(Fault(f"is past the last goal, which is due {manifest.when(last)}", pointer))
    return t


def _falls(shock: Shock, funds: list[str]) -> Floats:
    falls = shock.fall if isinstance(shock.fall, dict) else dict.fromkeys(funds, shock.fall)
    if unknown := [name for name in falls if name not in funds]:
        at = ("scenario", "shock", "fall")
        raise InvalidInput(*(Fault(no_such_fund(name, funds), pointer_to((*at, name))) for name in unknown))
    return np.array([falls.get(fund, 0.0) for fund in funds])


def _without(missed: MissedDeposits, timeline: Timeline) -> Timeline:
    t = _time(missed, "missed_deposits", timeline)
    first = int(np.searchsorted(timeline.deposit_times, t - SAME_TIME))
    if first == len(timeline.deposit_times):
        raise InvalidInput(Fault("has none to miss, as the plan has no later deposit", "/scenario/missed_deposits"))
    return Timeline(
        timeline.manifest, timeline.start, timeline.review, (t, timeline.deposit_times[: first + missed.count].item(-1))
    )


FIRST_MONTHLY_BONDS, FIRST_CASH = month_number("1953-01"), month_number("1934-01")
"""Before these months, the built-in history has only yearly rates for bonds, and none for cash."""


def caveats(scenario: Scenario) -> tuple[Notice, ...]:
    past, notes = scenario.past, []
    if past and scenario.windows:
        notes.append(Notice("overlapping_windows", _of_windows(past)))
    if past and not past.settings.returns:
        notes.append(Notice("built_in_history", _of_built_in_history(past)))
    return tuple(notes)


def _of_windows(past: HistorySample) -> str:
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


def _of_built_in_history(past: HistorySample) -> str:
    detail = (
        "This is the history of the United States, which had an unusually good century. Its prices are monthly "
        "averages, which hides a part of each fall."
    )
    if past.returns.first < FIRST_MONTHLY_BONDS and "us_bonds" in past.series:
        detail += " Its bonds before 1953 are far too smooth."
    if past.returns.first < FIRST_CASH:
        detail += " Before 1934 it has no return on cash, so cash earns the plan's rate."
    return detail
