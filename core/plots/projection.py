"""The pictures of a projection."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from goalfolio.core.base.text import percent
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.plots import style
from goalfolio.core.plots.style import positions, time_axis
from goalfolio.core.projection.results import (
    STRATEGY_NAMES,
    GoalOdds,
    Percentiles,
    Performance,
    Projection,
    TracedReview,
    strategies,
)
from goalfolio.core.solution.manifest import Manifest


def fan_columns(points: Sequence[Percentiles]) -> Floats:
    return np.array([(each.p5, each.p25, each.p50, each.p75, each.p95) for each in points]).T


def draw_fan(axes: Axes, x: Floats, points: Sequence[Percentiles]) -> list[tuple[Artist, str]]:
    """Returns the entries for a legend."""
    p5, p25, p50, p75, p95 = fan_columns(points)
    outer = axes.fill_between(x, p5, p95, color=style.SKY, alpha=0.3, linewidth=0)
    inner = axes.fill_between(x, p25, p75, color=style.BLUE, alpha=0.4, linewidth=0)
    [median] = axes.plot(x, p50, color=style.INK, linewidth=1.6, marker="o" if len(x) == 1 else "")
    return fan_entries(median, inner, outer)


def fan_entries(median: Artist, inner: Artist, outer: Artist) -> list[tuple[Artist, str]]:
    return [(median, "Median"), (inner, "Middle 50%"), (outer, "Middle 90%")]


MOST_ROWS = 6
_LETTER_PIXELS = 7


class _Row(NamedTuple):
    name: str
    times: list[float]
    total: float


def draw_wealth(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    rows, wealth = _rows(manifest, projection), projection.wealth
    fan, goals = panel.subplots(2, sharex=True, height_ratios=[1, 0.03 + 0.13 * len(rows)])
    x = positions(manifest, (point.t for point in wealth))
    entries = draw_fan(fan, x, wealth)
    if trace := projection.trace:
        days, traced = positions(manifest, (each.t for each in trace)), [_wealth(manifest, each) for each in trace]
        entries.append((fan.plot(days, traced, color=style.ORANGE, linewidth=1.8)[0], f"From {trace[0].month}"))
    for row in rows:
        for position in positions(manifest, {row.times[0], row.times[-1]}):
            fan.axvline(position, color=style.RED, linestyle=":", linewidth=1)
    style.tidy(fan).set_ylim(bottom=0)
    style.money_axis(fan.yaxis, "Wealth", manifest)
    time_axis(goals, manifest, x)
    _mark_goals(goals, manifest, rows)
    prices = " at the plan's prices" if manifest.economy and manifest.economy.in_real_terms else ""
    style.title(panel, f"Wealth{' of those alive' * bool(manifest.lives)}{prices}, if the advice is followed")
    style.legend(panel, entries)


def _wealth(manifest: Manifest, review: TracedReview) -> float:
    """A trace is in actual money, and the percentiles are at the prices that the plan expects."""
    economy, index = manifest.economy, review.price_index
    gap = index / math.exp(economy.inflation * review.t) - 1 if economy and index else 0.0
    return float((review.cash + review.stock) / manifest.money_unit(gap))


def _rows(manifest: Manifest, projection: Projection) -> list[_Row]:
    """The open goals. The smallest are taken together if there are many."""
    times, totals = defaultdict(list), dict.fromkeys((goal.name for goal in projection.goals), 0.0)
    for day, t in enumerate(manifest.due_times):
        for payment in manifest.bill(day):
            if (
                projection.wealth[0].t - SAME_TIME <= t <= projection.wealth[-1].t + SAME_TIME
                and payment.goal in totals
            ):
                times[payment.goal].append(t)
                totals[payment.goal] += payment.due
    rows = [_Row(style.label(goal, 20), times[goal], total) for goal, total in totals.items()]
    if len(rows) <= MOST_ROWS:
        return rows
    rows.sort(key=lambda row: -row.total)
    largest, others = rows[: MOST_ROWS - 1], rows[MOST_ROWS - 1 :]
    other_times = sorted(t for row in others for t in row.times)
    together = _Row(f"{len(others)} other goals", other_times, sum(row.total for row in others))
    return [*sorted(largest, key=lambda row: row.times), together]


def _mark_goals(axes: Axes, manifest: Manifest, rows: list[_Row]) -> None:
    (left, right), pixels = axes.get_xlim(), style.width(axes.figure) - 80
    for number, row in enumerate(rows):
        x = positions(manifest, row.times)
        axes.plot(x, np.full(len(x), number), "D", color=style.RED, markersize=5 if len(x) <= 30 else 2)
        text = f"{row.name}: {style.short(float(f'{row.total:.3g}'))}"
        if len(x) > 1 and pixels > 500:
            text += f" in {len(x):,} payments"
        # It starts at the goal's first payment, or as far to the left of it as it takes to fit.
        start = max(0.0, min((x[0] - left) / (right - left), 1 - _LETTER_PIXELS * len(text) / pixels))
        axes.annotate(
            text, (start, number), (0, 5), axes.get_yaxis_transform(), "offset points", size=9, in_layout=False
        )
    style.tidy(axes, grid=False).set(ylim=(len(rows) - 0.6, -0.8), yticks=[])
    axes.spines["left"].set_visible(False)


_MARKS = (
    ("o", style.INK, 0.22),
    ("s", style.GREEN, 0.29),
    ("^", style.RED, 0.36),
    ("D", style.ORANGE, 0.43),
    ("v", style.PINK, 0.5),
    ("x", style.GREY, 0.56),
)
"""Each a little further below the bar, so that equal odds do not hide each other."""
_ROW_PIXELS = 65


def draw_goals(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    room = max(2, int((style.height(panel) - 130) / _ROW_PIXELS))
    goals = _least_likely(projection.goals, room)
    axes, rows = style.tidy(panel.subplots()), np.arange(len(goals))
    odds, errors = [goal.probability for goal in goals], [1.96 * goal.probability_standard_error for goal in goals]
    bars = axes.barh(rows, odds, 0.3, xerr=errors, color=style.BLUE, ecolor=style.INK)
    entries: list[tuple[Artist, str]] = [(bars[0], "The advice")]
    for comparison, (marker, colour, below) in zip(projection.comparisons, _MARKS, strict=False):
        theirs = {goal.name: goal.probability for goal in comparison.goals}
        chances = [theirs[goal.name] for goal in goals]
        [marks] = axes.plot(chances, rows + below, marker, color=colour, fillstyle="none", mew=1.5, clip_on=False)
        entries.append((marks, STRATEGY_NAMES.get(comparison.strategy, comparison.strategy)))
    with_minimum = manifest.goals_with_minimum()
    for row, goal in enumerate(goals):
        caption = _caption(goal, goal.name in with_minimum, style.width(panel))
        axes.text(0.005, row - 0.19, caption, fontsize=9.5, in_layout=False)
    axes.set(xlim=(0, 1), ylim=(len(goals) - 0.35, -0.45), yticks=[])
    style.percent_axis(axes.xaxis, "Chance that the goal is met")
    of_all = f": the {room} least likely of {len(projection.goals):,}" if len(projection.goals) > room else ""
    style.title(panel, f"The odds of each goal{of_all}")
    style.legend(panel, entries)


def _least_likely(goals: list[GoalOdds], count: int) -> list[GoalOdds]:
    kept = {goal.name for goal in sorted(goals, key=lambda goal: goal.probability)[:count]}
    return [goal for goal in goals if goal.name in kept]


def _caption(goal: GoalOdds, has_minimum: bool, pixels: float) -> str:
    chance = f"{style.label(goal.name)}: {percent(goal.probability)}"
    if has_minimum and goal.minimum_probability is not None:
        chance += f" (its minimum: {percent(goal.minimum_probability)})"
    return chance if pixels < 540 else f"{chance}, and {percent(goal.mean_funded)} is paid on average"


def draw_stock_share(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    axes, points = style.tidy(panel.subplots()), projection.stock_share
    style.title(panel, f"The share in {style.stock(manifest)}, if the advice is followed")
    if not points:
        style.blank(axes, "This projection has no figures for it.")
        return
    x = positions(manifest, (point.t for point in points))
    style.legend(panel, draw_fan(axes, x, points))
    axes.set_ylim(-0.01, 1.01)
    style.percent_axis(axes.yaxis, "Share of wealth")
    time_axis(axes, manifest, x)


def draw_income(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    years, axes = projection.income, style.tidy(panel.subplots())
    style.title(
        panel, f"The income of each year{', for those alive' * bool(manifest.lives)}, in the money of the start"
    )
    if not years:
        style.blank(axes, "This projection has no figures for an income.")
        return
    x = positions(manifest, (year.t for year in years))
    entries = draw_fan(axes, x, years)
    [due] = axes.plot(x, [year.due for year in years], color=style.RED, linestyle=":", linewidth=1.6)
    entries.append((due, "Due on average" if len(manifest.lives) > 1 else "Due"))
    axes.set_ylim(0, 1.05 * max(max(year.due, year.p95) for year in years))
    style.money_axis(axes.yaxis, "Income", manifest)
    time_axis(axes, manifest, x)
    if manifest.lives:
        chances = axes.twinx()
        [alive] = chances.plot(x, [year.alive for year in years], color=style.GREY, linestyle="--", linewidth=1)
        style.tidy(chances, grid=False).set_ylim(0, 1.05)
        style.percent_axis(chances.yaxis, "Chance of being alive")
        entries.append((alive, "Anyone alive" if len(manifest.lives) > 1 else "Alive"))
    style.legend(panel, entries)


def draw_drawdown(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    style.title(panel, "The deepest fall in value, net of deposits and payments")
    if axes := _bars(panel, projection, lambda its: its.drawdown, "No strategy's value falls, on 19 paths in 20."):
        style.percent_axis(axes.xaxis, "Fall from the peak")


def draw_turnover(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    style.title(panel, "Turnover")
    if axes := _bars(panel, projection, lambda its: its.turnover, "No strategy has any turnover, on 19 paths in 20."):
        style.percent_axis(axes.xaxis, "Bought and sold in a year, of the mean wealth")


def draw_taxes(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    style.title(panel, "Tax on gains, until the last goal")
    is_ever_paid = any(its.taxes for its in strategies(projection).values())
    if_zero = "No strategy pays tax on gains" + (", on 19 paths in 20." if is_ever_paid else ".")
    if axes := _bars(panel, projection, lambda its: its.tax_percentiles, if_zero):
        style.money_axis(axes.xaxis, "Tax", manifest)


def _bars(
    panel: style.Panel, projection: Projection, figure: Callable[[Performance], Percentiles | None], if_zero: str
) -> Axes | None:
    """None if there is nothing to show."""
    axes = style.tidy(panel.subplots())
    spreads = {name: spread for name, its in strategies(projection).items() if (spread := figure(its))}
    if not any(spread.p95 for spread in spreads.values()):
        style.blank(axes, if_zero if spreads else "This projection has no figures for it.")
        return None
    rows, (p5, p25, p50, p75, p95) = np.arange(len(spreads)), fan_columns(list(spreads.values()))
    outer = axes.barh(rows, p95 - p5, 0.5, p5, color=style.SKY, alpha=0.3)
    inner = axes.barh(rows, p75 - p25, 0.5, p25, color=style.BLUE, alpha=0.4)
    [median] = axes.plot(p50, rows, "|", color=style.INK, markersize=16, markeredgewidth=2, clip_on=False)
    axes.set(xlim=(0, 1.04 * p95.max()), ylim=(len(rows) - 0.5, -0.5), yticks=rows, yticklabels=list(spreads))
    axes.grid(False, axis="y")
    style.legend(panel, fan_entries(median, inner[0], outer[0]))
    return axes
