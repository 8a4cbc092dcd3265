"""The value surface: the weighted shortfall to expect, over cash and stock."""

import math
from bisect import bisect_left

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import FixedLocator, MaxNLocator

from goalfolio.core.advice.grid import values_in_slices
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.plots import style

POINTS = 151


def draw(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    axis = np.linspace(0.0, snapshot.span, POINTS)
    cash, stock = np.meshgrid(axis, axis)
    values = values_in_slices(snapshot, cash, stock).reshape(cash.shape)
    levels = _levels(values.max() or snapshot.manifest.worst_shortfall, rising=bool(snapshot.manifest.review))
    axes = style.tidy(panel.subplots(), grid=False)
    surface = axes.contourf(
        axis, axis, values, levels, colors=colormaps["YlGnBu"](np.linspace(0.03, 0.97, len(levels) - 1))
    )
    lines = axes.contour(axis, axis, values, levels[1:], colors=style.INK, linewidths=0.4)
    axes.clabel(lines, levels[1:5], fmt=style.short, fontsize=8)
    scale = panel.colorbar(surface, cax=axes.inset_axes((1.04, 0, 0.04, 1)))
    style.money_axis(style.tidy(scale.ax, grid=False).yaxis, "Weighted shortfall", snapshot.manifest)
    scale.ax.yaxis.set_major_locator(FixedLocator(levels[::2]))
    axes.set_aspect("equal")
    style.money_axis(axes.xaxis, "Cash", snapshot.manifest)
    style.stock_axis(axes.yaxis, snapshot.manifest)
    style.title(panel, f"The shortfall to expect {style.moment(snapshot)}")


def _levels(most: float, *, rising: bool) -> list[float]:
    """A missed minimum costs so much that even steps would give one colour to all holdings that reach it."""
    if not rising:
        return list(MaxNLocator(14).tick_values(0, most))
    decade = math.floor(math.log10(most))
    steps = [digit * 10.0**power for power in range(decade - 4, decade + 2) for digit in (1, 2, 5)]
    return [0.0, *steps[: bisect_left(steps, most) + 1][-11:]]
