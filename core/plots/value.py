"""The value surface: the weighted shortfall to expect, over cash and stock."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.plots import style

POINTS = 151


def draw(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    axis = np.linspace(0.0, snapshot.span, POINTS)
    cash, stock = np.meshgrid(axis, axis)
    values = snapshot.values(cash.ravel(), stock.ravel()).reshape(cash.shape)
    levels = MaxNLocator(14).tick_values(0, values.max() or snapshot.manifest.worst_shortfall)
    axes = style.tidy(panel.subplots(), grid=False)
    surface = axes.contourf(axis, axis, values, levels, cmap="YlGnBu")
    lines = axes.contour(axis, axis, values, levels[1:], colors=style.INK, linewidths=0.4)
    axes.clabel(lines, levels[1:5], fmt=style.short, fontsize=8)
    scale = panel.colorbar(surface, cax=axes.inset_axes((1.04, 0, 0.04, 1)))
    style.money_axis(style.tidy(scale.ax, grid=False).yaxis, "Weighted shortfall", snapshot.manifest)
    axes.set_aspect("equal")
    style.money_axis(axes.xaxis, "Cash", snapshot.manifest)
    style.money_axis(axes.yaxis, "Stock", snapshot.manifest)
    style.title(panel, f"The shortfall to expect {style.moment(snapshot)}")
