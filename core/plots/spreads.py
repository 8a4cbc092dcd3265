"""The spread of one figure over the paths, for the advice and each rule of thumb."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from goalfolio.core.plots import fans, style
from goalfolio.core.projection.results import Percentiles, Performance, Projection, strategies
from goalfolio.core.solution.manifest import Manifest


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
    rows, (p5, p25, p50, p75, p95) = np.arange(len(spreads)), fans.columns(list(spreads.values()))
    outer = axes.barh(rows, p95 - p5, 0.5, p5, color=style.SKY, alpha=0.3)
    inner = axes.barh(rows, p75 - p25, 0.5, p25, color=style.BLUE, alpha=0.4)
    [median] = axes.plot(p50, rows, "|", color=style.INK, markersize=16, markeredgewidth=2, clip_on=False)
    axes.set(xlim=(0, 1.04 * p95.max()), ylim=(len(rows) - 0.5, -0.5), yticks=rows, yticklabels=list(spreads))
    axes.grid(False, axis="y")
    style.legend(panel, fans.entries(median, inner[0], outer[0]))
    return axes
