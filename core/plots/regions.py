"""Where to buy, hold and sell, over cash and stock."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch

from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.plots import cells, style
from goalfolio.core.plots.samples import Samples, distinct

POINTS = 601
"""Enough to show the paper's strip under the safe level, which is narrower than a 200th of it."""

# Neither side fades to white, so the smallest order still stands out from holding.
_COLOURS = LinearSegmentedColormap.from_list(
    "orders",
    [(0, "#08306b"), (0.25, style.BLUE), (0.5, "#b5d9f2"), (0.5, "#fbd0b0"), (0.75, style.RED), (1, "#7a2000")],
).with_extremes(bad="white")


def draw(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    samples, span = Samples.over_holdings(snapshot, POINTS), snapshot.span
    axes = style.tidy(panel.subplots(), grid=False)
    image = cells.show(axes, np.ma.masked_equal(samples.order, 0), _COLOURS, Normalize(-span, span), span, span)
    axes.set_aspect("equal")
    scale = panel.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.04, 1)))
    style.money_axis(style.tidy(scale.ax, grid=False).yaxis, "Order", snapshot.manifest)
    scale.ax.yaxis.set_major_formatter(_order)
    targets = distinct(samples.target_cash, samples.target_stock, span, span)
    [dots] = axes.plot(*targets, ".", color=style.INK, markersize=3.5, clip_on=False, zorder=3)
    entries = [
        (Patch(facecolor=style.RED), "Buy"),
        (Patch(facecolor="white", edgecolor=style.GREY), "Hold"),
        (Patch(facecolor=style.BLUE), "Sell"),
        (dots, "Where orders lead"),
    ]
    if snapshot.safe_level > 0:
        _mark_safe_level(axes, snapshot)
    axes.set(xlim=(0, span), ylim=(0, span))
    style.money_axis(axes.xaxis, "Cash", snapshot.manifest)
    style.stock_axis(axes.yaxis, snapshot.manifest)
    style.title(panel, f"What to do {style.moment(snapshot)}")
    style.legend(panel, entries)


def _mark_safe_level(axes: Axes, snapshot: PolicySnapshot) -> None:
    """It is the picture's diagonal, unless the advice goes on above it."""
    caption, corner = "Above the diagonal,\nall goals are secure", 0.97 * snapshot.span
    if (level := snapshot.safe_level + snapshot.manifest.cash_reserve) < snapshot.span:
        axes.plot([0, level], [level, 0], color=style.INK, linestyle="--", linewidth=1)
        caption = "Above the dashed line,\ncash could cover all goals"
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "boxstyle": "round"}
    axes.text(corner, corner, caption, ha="right", va="top", size=8, bbox=box)


def _order(amount: float, _position: float) -> str:
    return f"{'buy' if amount > 0 else 'sell'} {style.short(abs(amount))}" if amount else "0"
