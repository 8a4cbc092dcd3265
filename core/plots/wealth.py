"""The fan of wealth over time, above a line for each goal."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.plots import fans, style
from goalfolio.core.plots.times import positions, time_axis
from goalfolio.core.projection.results import Projection
from goalfolio.core.solution.manifest import Manifest

MOST_ROWS = 6
_LETTER_PIXELS = 7


class _Row(NamedTuple):
    name: str
    times: list[float]
    total: float


def draw(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    rows, wealth = _rows(manifest, projection), projection.wealth
    fan, goals = panel.subplots(2, sharex=True, height_ratios=[1, 0.03 + 0.13 * len(rows)])
    x = positions(manifest, (point.t for point in wealth))
    entries = fans.draw(fan, x, wealth)
    if trace := projection.trace:
        days, traced = positions(manifest, (each.t for each in trace)), [each.cash + each.stock for each in trace]
        entries.append((fan.plot(days, traced, color=style.ORANGE, linewidth=1.8)[0], f"From {trace[0].month}"))
    for row in rows:
        for position in positions(manifest, {row.times[0], row.times[-1]}):
            fan.axvline(position, color=style.RED, linestyle=":", linewidth=1)
    style.tidy(fan).set_ylim(bottom=0)
    style.money_axis(fan.yaxis, "Wealth", manifest)
    time_axis(goals, manifest, x)
    _mark_goals(goals, manifest, rows)
    style.title(panel, "Wealth, if the advice is followed")
    style.legend(panel, entries)


def _rows(manifest: Manifest, projection: Projection) -> list[_Row]:
    """The open goals. The smallest are taken together if there are many."""
    times, totals = defaultdict(list), dict.fromkeys((goal.name for goal in projection.goals), 0.0)
    for day, t in enumerate(manifest.due_times):
        for payment in manifest.bill(day):
            if t >= projection.wealth[0].t - SAME_TIME and payment.goal in totals:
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
